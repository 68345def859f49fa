//! A file or standard output that a command writes bytes to.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use otfs::{Error, Result};

pub struct Output {
    writer: Box<dyn Write>,
    name: String,
}

impl Output {
    /// `-` is standard output.
    pub fn create(path: &Path) -> Result<Self> {
        if path.as_os_str() == "-" {
            return Ok(Self { writer: super::terminal::stdout(), name: "standard output".into() });
        }
        let name = path.display().to_string();
        let file = File::create(path)
            .map_err(|error| Error::io(format!("cannot create {name}"), error))?;
        Ok(Self { writer: Box::new(file), name })
    }

    /// Writes `bytes` through, so that whoever reads them need not wait for more.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = self.writer.write_all(bytes).and_then(|()| self.writer.flush());
        written.map_err(|error| Error::io(format!("cannot write {}", self.name), error))
    }
}
