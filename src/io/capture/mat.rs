//! MATLAB's level 5 MAT-files, which `save` writes from `-v6` to `-v7`, after MathWorks' "MAT-File
//! Format". They are streamed, since the libraries for them hold a whole file in memory.
//!
//! A file is a header and a series of elements, each a type, a size and a body. A variable is a
//! matrix element, perhaps inside a compressed one, and holds elements for its flags, dimensions,
//! name, real parts and imaginary parts.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use flate2::read::ZlibDecoder;

use super::array::{self, Class, MAX_CHANNELS, Run, Scalar, cut_short};
use super::contents::{Contents, Stream, invalid, read_start, skip};
use super::input::Input;
use super::layout::Layout;
use super::name::Quantity;

pub(super) const MAGIC: &[u8] = b"MATLAB ";
const HEADER_BYTES: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCT_CLASS: u32 = 2;
const COMPLEX_FLAG: u32 = 0x800;
/// Variables and fields of structures that are looked at.
const MAX_VARIABLES: usize = 4096;
const MAX_STRUCT_DEPTH: usize = 4;
/// Bounds an element that holds dimensions or names.
const MAX_LABEL_BYTES: u64 = 1 << 18;
const MOST_LISTED: usize = 8;

/// A numeric array.
#[derive(Clone)]
struct Variable {
    name: String,
    /// The element of the file that holds it, and the place of its real parts' element in that.
    element_at: u64,
    real_at: u64,
    /// The type that MATLAB shows. The numbers may be stored in a narrower one.
    class: Scalar,
    complex: bool,
    /// Without those of length 1.
    dimensions: Vec<u64>,
    /// If it is a single real number.
    value: Option<f64>,
}

/// Opens the variable called `wanted`, or else the longest that can be I and Q.
pub(super) fn open(mut file: Contents, wanted: Option<&str>) -> io::Result<(Input, Layout)> {
    let big_endian = read_header(&mut file)?;
    let variables = list(&mut file, big_endian).map_err(explain)?;
    let (parts, note) = choose(&variables, wanted)?;
    let (samples, runs) = runs(&file, big_endian, &parts).map_err(explain)?;
    let (input, mut layout) = array::interleave(runs, samples, parts[0].class.range());
    for variable in &variables {
        let own_name = variable.name.rsplit('.').next().unwrap_or_default();
        if let Some((quantity, value)) = Quantity::named(own_name).zip(variable.value) {
            quantity.state(value, &mut layout);
        }
    }
    layout.notes.extend(note);
    Ok((input, layout))
}

/// Says whether the file is big-endian.
fn read_header(file: &mut Contents) -> io::Result<bool> {
    match read_start(file, HEADER_BYTES)?.get(124..) {
        Some(b"\x00\x01IM") => Ok(false),
        Some(b"\x01\x00MI") => Ok(true),
        Some(b"\x00\x02IM" | b"\x02\x00MI") => {
            Err(invalid("it is a MAT-file of version 7.3, which is HDF5; save it with -v7"))
        }
        _ => Err(invalid("it is no MAT-file of version 5 to 7; save it with -v7")),
    }
}

fn explain(error: io::Error) -> io::Error {
    if error.kind() == ErrorKind::InvalidInput { damaged() } else { cut_short(error) }
}

fn damaged() -> io::Error {
    invalid("the MAT-file is damaged; copy or save it again")
}

fn list(file: &mut Contents, big_endian: bool) -> io::Result<Vec<Variable>> {
    let (mut listing, mut at) = (Listing::default(), HEADER_BYTES);
    loop {
        file.seek(SeekFrom::Start(at))?;
        let tag = read_start(&mut *file, 8)?;
        if tag.is_empty() {
            return Ok(listing.variables);
        }
        let (kind, bytes) = Elements::new(&tag[..], big_endian).tag()?;
        if at + 8 + bytes > file.size() {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        let mut elements = Elements::new(unwrap_matrix(&mut *file, kind, bytes)?, big_endian);
        listing.element_at = at;
        listing.add(&mut elements, None, 0)?;
        at += 8 + if kind == COMPRESSED { bytes } else { bytes.next_multiple_of(8) };
    }
}

/// The body of the matrix in an element of the file, whose tag has been read.
fn unwrap_matrix<'a>(
    file: impl Read + Send + Sync + 'a,
    kind: u32,
    bytes: u64,
) -> io::Result<Box<dyn Read + Send + Sync + 'a>> {
    match kind {
        MATRIX => Ok(Box::new(file.take(bytes))),
        COMPRESSED => {
            let mut body = ZlibDecoder::new(file.take(bytes));
            skip(&mut body, 8)?;
            Ok(Box::new(body))
        }
        _ => Err(damaged()),
    }
}

#[derive(Default)]
struct Listing {
    variables: Vec<Variable>,
    seen: usize,
    element_at: u64,
}

impl Listing {
    /// Adds the matrix whose body comes next, if it is numeric, or the fields of a structure.
    fn add<R: Read>(
        &mut self,
        elements: &mut Elements<R>,
        field_name: Option<String>,
        depth: usize,
    ) -> io::Result<()> {
        self.seen += 1;
        if self.seen > MAX_VARIABLES {
            let cause = format!("it has over {MAX_VARIABLES} variables; save the samples alone");
            return Err(invalid(cause));
        }
        let flags = *elements.words()?.first().ok_or_else(damaged)?;
        let class = class_scalar(flags & 0xFF);
        if class.is_none() && flags & 0xFF != STRUCT_CLASS {
            return Ok(());
        }
        let lengths = elements.words()?.into_iter().map(u64::from);
        let dimensions: Vec<u64> = lengths.filter(|&length| length != 1).take(3).collect();
        let own_name = text(&elements.label()?);
        let (name, complex) = (field_name.unwrap_or(own_name), flags & COMPLEX_FLAG != 0);
        let Some(class) = class else {
            let opened = dimensions.is_empty() && depth < MAX_STRUCT_DEPTH;
            return if opened { self.add_fields(elements, &name, depth) } else { Ok(()) };
        };
        let (element_at, real_at) = (self.element_at, elements.position);
        let single = dimensions.is_empty() && !complex;
        let value = single.then(|| elements.numbers()?.0.read(elements)).transpose()?;
        let variable = Variable { name, element_at, real_at, class, complex, dimensions, value };
        // MATLAB keeps the data of objects in an array without a name.
        self.variables.extend(Some(variable).filter(|it| !it.name.is_empty()));
        Ok(())
    }

    fn add_fields<R: Read>(
        &mut self,
        elements: &mut Elements<R>,
        name: &str,
        depth: usize,
    ) -> io::Result<()> {
        let name_bytes = *elements.words()?.first().ok_or_else(damaged)?;
        for field in elements.label()?.chunks(name_bytes.max(1) as usize) {
            let (_, bytes) = elements.tag()?;
            let end = elements.position + bytes;
            if bytes > 0 {
                self.add(elements, Some(format!("{name}.{}", text(field))), depth + 1)?;
            }
            elements.skip_to(end)?;
        }
        Ok(())
    }
}

/// A name, which ends at a zero byte. MATLAB's have at most 63 letters.
fn text(bytes: &[u8]) -> String {
    bytes.iter().take(63).take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}

fn class_scalar(class: u32) -> Option<Scalar> {
    // The classes double, single, then int8 to uint64, as the element types that store them.
    type_scalar(*[9, 7, 1, 2, 3, 4, 5, 6, 12, 13].get(class.checked_sub(6)? as usize)?, false)
}

fn type_scalar(kind: u32, big_endian: bool) -> Option<Scalar> {
    let (class, bytes) = match kind {
        7 => (Class::Float, 4),
        9 => (Class::Float, 8),
        1 | 3 | 5 => (Class::Signed, 1 << (kind / 2)),
        2 | 4 | 6 => (Class::Unsigned, 1 << (kind / 2 - 1)),
        12 => (Class::Signed, 8),
        13 => (Class::Unsigned, 8),
        _ => return None,
    };
    Some(Scalar { class, bytes, big_endian })
}

/// A stream of elements, and how far it has been read.
struct Elements<R> {
    stream: R,
    big_endian: bool,
    position: u64,
}

impl<R: Read> Elements<R> {
    fn new(stream: R, big_endian: bool) -> Self {
        Self { stream, big_endian, position: 0 }
    }

    fn word(&self) -> Scalar {
        Scalar { class: Class::Unsigned, bytes: 4, big_endian: self.big_endian }
    }

    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let count = position.checked_sub(self.position).ok_or_else(damaged)?;
        skip(self, count)
    }

    /// The next element's type and size. One of up to four bytes packs both into one word.
    fn tag(&mut self) -> io::Result<(u32, u64)> {
        self.skip_to(self.position.next_multiple_of(8))?;
        match self.word().read(self)? as u32 {
            kind @ ..=0xFFFF => Ok((kind, self.word().read(self)? as u64)),
            packed => Ok((packed & 0xFFFF, (packed >> 16).into())),
        }
    }

    fn label(&mut self) -> io::Result<Vec<u8>> {
        match self.tag()? {
            (_, bytes @ ..=MAX_LABEL_BYTES) => read_start(self, bytes),
            _ => Err(damaged()),
        }
    }

    fn words(&mut self) -> io::Result<Vec<u32>> {
        let word = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        Ok(self.label()?.as_chunks().0.iter().copied().map(word).collect())
    }

    /// Enters an element of numbers, and gives their type and count.
    fn numbers(&mut self) -> io::Result<(Scalar, u64)> {
        let (kind, bytes) = self.tag()?;
        let scalar = type_scalar(kind, self.big_endian).ok_or_else(damaged)?;
        Ok((scalar, bytes / scalar.bytes as u64))
    }
}

impl<R: Read> Read for Elements<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let read = self.stream.read(bytes).inspect(|&count| self.position += count as u64);
        read.map_err(explain)
    }
}

impl Variable {
    fn numbers(&self) -> u64 {
        self.dimensions.iter().fold(1, |count, &length| count.saturating_mul(length))
    }

    /// Whether it is a complex vector, a few complex columns, or two real columns or rows.
    fn holds_samples(&self) -> bool {
        matches!(
            (self.complex, &self.dimensions[..]),
            (true, [2..=u64::MAX] | [2..=u64::MAX, 2..=MAX_CHANNELS])
                | (false, [2..=u64::MAX, 2] | [2, 2..=u64::MAX])
        )
    }
}

/// One variable with I and Q, or one for each, and a note if there was a choice.
fn choose<'a>(
    variables: &'a [Variable],
    wanted: Option<&str>,
) -> io::Result<(Vec<&'a Variable>, Option<String>)> {
    let names = |list: &mut dyn Iterator<Item = &Variable>| {
        list.take(MOST_LISTED).map(|it| it.name.as_str()).collect::<Vec<_>>().join(", ")
    };
    let usable = || variables.iter().filter(|it| it.holds_samples());
    let vector = |name: &str| {
        let is_real_vector = |it: &Variable| !it.complex && it.dimensions.len() == 1;
        variables.iter().find(|it| it.name.eq_ignore_ascii_case(name) && is_real_vector(it))
    };
    let pair = vector("i").zip(vector("q")).filter(|(i, q)| i.dimensions == q.dimensions);
    let longest = usable().rev().max_by_key(|it| it.numbers());
    match (wanted, pair, longest) {
        (Some(name), ..) => match usable().find(|it| it.name == name) {
            Some(variable) => Ok((vec![variable], None)),
            None => Err(invalid(format!(
                "it has no samples called {name:?}; those with I and Q are: {}",
                names(&mut usable())
            ))),
        },
        (_, Some((i, q)), _) if longest.is_none_or(|it| it.numbers() < i.numbers()) => {
            Ok((vec![i, q], None))
        }
        (.., Some(longest)) => {
            let (all, name) = (names(&mut usable()), &longest.name);
            let note = format!("of the variables {all}, the longest is read: {name}");
            Ok((vec![longest], (usable().count() > 1).then_some(note)))
        }
        _ => Err(invalid(format!(
            "none of its numeric variables ({}) is a complex vector, or I and Q as two columns or \
             rows; save the samples as a complex vector",
            names(&mut variables.iter())
        ))),
    }
}

/// The count of samples, and where their numbers come from.
fn runs(file: &Contents, big_endian: bool, parts: &[&Variable]) -> io::Result<(u64, Vec<Run>)> {
    // The numbers of a variable from `index` on, in its real or its imaginary parts.
    let run = |variable: &Variable, imaginary: bool, index: u64, count: usize| {
        let mut file = file.open_again(variable.element_at)?;
        let (kind, bytes) = Elements::new(&mut file, big_endian).tag()?;
        let mut elements = Elements::new(unwrap_matrix(file, kind, bytes)?, big_endian);
        elements.skip_to(variable.real_at)?;
        let (mut scalar, mut numbers) = elements.numbers()?;
        if imaginary && numbers == variable.numbers() {
            skip(&mut elements, numbers * scalar.bytes as u64)?;
            (scalar, numbers) = elements.numbers()?;
        }
        if numbers != variable.numbers() {
            return Err(damaged());
        }
        skip(&mut elements, index * scalar.bytes as u64)?;
        Ok(Run::new(Box::new(elements) as Stream, scalar, count))
    };
    let (first, rows) = (parts[0], parts[0].dimensions[0]);
    // A matrix is stored column by column.
    let (samples, runs) = match (parts, first.dimensions.get(1).copied()) {
        ([i, q], _) => (rows, vec![run(i, false, 0, 1), run(q, false, 0, 1)]),
        (_, columns) if first.complex => {
            let channel = |column| [false, true].map(|part| run(first, part, column * rows, 1));
            (rows, (0..columns.unwrap_or(1)).flat_map(channel).collect())
        }
        (_, Some(2)) => (rows, vec![run(first, false, 0, 1), run(first, false, rows, 1)]),
        _ => (first.numbers() / 2, vec![run(first, false, 0, 2)]),
    };
    Ok((samples, runs.into_iter().collect::<io::Result<_>>()?))
}
