//! Cutting a line into cells, and reading a cell as a number.

/// In order of preference. A space stands for any run of blanks.
pub(super) const SEPARATORS: [char; 5] = [';', '\t', '|', ',', ' '];
/// Columns beyond these are not looked at.
const MAX_COLUMNS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Empty,
    Text,
    Real(f64),
    /// As MATLAB, numpy and spreadsheets write it: `1+2i` or `(1+2j)`.
    Complex(f64, f64),
}

/// How a file writes its lines.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub separator: char,
    /// The mark between groups of three digits, where it would pass for a decimal mark.
    pub grouping: Option<char>,
}

impl Dialect {
    /// The cells of `line`, without quotes and padding.
    pub fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let (by_blanks, mut quoted) = (self.separator == ' ', false);
        let cells = line.split(move |letter: char| {
            quoted ^= letter == '"';
            !quoted && (letter == self.separator || (by_blanks && letter == '\t'))
        });
        let cells = cells.filter(move |cell| !(by_blanks && cell.is_empty()));
        cells.take(MAX_COLUMNS).map(|cell| cell.trim().trim_matches(['"', '\'']).trim())
    }

    /// `scratch` saves an allocation for each cell.
    pub fn read(self, text: &str, scratch: &mut String) -> Cell {
        if text.is_empty() {
            return Cell::Empty;
        } else if let Some(value) = self.real(text, scratch) {
            return Cell::Real(value);
        }
        let bare = text.trim_start_matches('(').trim_end_matches(')');
        let parts = bare.strip_suffix(['i', 'j']).and_then(|sum| {
            let mut signs = sum.rmatch_indices(['+', '-']).map(|(place, _)| place);
            let place = signs.find(|&it| !sum[..it].ends_with(['e', 'E', '+'])).unwrap_or(0);
            let real = match sum[..place].trim() {
                "" => 0.0,
                real => self.real(real, scratch)?,
            };
            let imaginary = sum[place..].trim_start_matches('+').trim_start();
            Some(match imaginary.strip_prefix('-') {
                Some(size) => Cell::Complex(real, -self.real(size.trim_start(), scratch)?),
                None => Cell::Complex(real, self.real(imaginary, scratch)?),
            })
        });
        parts.unwrap_or(Cell::Text)
    }

    fn real(self, text: &str, scratch: &mut String) -> Option<f64> {
        if let (None, Ok(value)) = (self.grouping, text.parse()) {
            return Some(value);
        } else if !text.ends_with(|last: char| last.is_ascii_digit()) {
            return text.parse().ok();
        }
        // With both marks in a number, the earlier one groups digits.
        let marks = text.find(',').zip(text.find('.'));
        let grouping = marks.map(|(comma, point)| if comma < point { ',' } else { '.' });
        let grouping = grouping.or(self.grouping);
        let is_group = |digits: &str| digits.bytes().take_while(u8::is_ascii_digit).count() == 3;
        if grouping.is_some_and(|mark| !text.split(mark).skip(1).all(is_group)) {
            return None;
        }
        scratch.clear();
        scratch.extend(text.chars().filter_map(|letter| match letter {
            '\u{A0}' | '\u{202F}' | '\'' | '’' => None,
            _ if Some(letter) == grouping => None,
            ',' => Some('.'),
            '−' => Some('-'),
            _ => Some(letter),
        }));
        scratch.parse().ok()
    }
}
