//! A screenful of characters, and showing it on the terminal.

use std::io::{self, Write};

use crossterm::cursor::MoveTo;
use crossterm::queue;
use crossterm::style::{ContentStyle, PrintStyledContent, StyledContent};
use crossterm::terminal::{Clear, ClearType};

/// A rectangle of cells, counted from the top left. Its parts never reach beyond it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Area {
    pub x: u16,
    pub y: u16,
    pub width: u16,
    pub height: u16,
}

impl Area {
    /// The top `rows`, and the rest.
    pub fn split_top(self, rows: u16) -> (Self, Self) {
        let height = rows.min(self.height);
        (Self { height, ..self }, Self { y: self.y + height, height: self.height - height, ..self })
    }

    /// The left `columns`, and the rest.
    pub fn split_left(self, columns: u16) -> (Self, Self) {
        let width = columns.min(self.width);
        (Self { width, ..self }, Self { x: self.x + width, width: self.width - width, ..self })
    }

    /// The rest, and the bottom `rows`.
    pub fn split_bottom(self, rows: u16) -> (Self, Self) {
        self.split_top(self.height.saturating_sub(rows))
    }

    /// The rest, and the right `columns`.
    pub fn split_right(self, columns: u16) -> (Self, Self) {
        self.split_left(self.width.saturating_sub(columns))
    }

    /// Without a margin on every side.
    pub fn inset(self, columns: u16, rows: u16) -> Self {
        self.split_left(columns).1.split_right(columns).0.split_top(rows).1.split_bottom(rows).0
    }

    pub fn row(self, index: u16) -> Self {
        self.split_top(index).1.split_top(1).0
    }
}

pub type Cell = StyledContent<char>;

pub struct Picture {
    area: Area,
    cells: Vec<Cell>,
}

impl Picture {
    pub fn blank((width, height): (u16, u16)) -> Self {
        let cells = vec![ContentStyle::new().apply(' '); usize::from(width) * usize::from(height)];
        Self { area: Area { x: 0, y: 0, width, height }, cells }
    }

    pub fn area(&self) -> Area {
        self.area
    }

    /// Sets a cell of `area`, unless that has no such column or row.
    pub fn set(&mut self, area: Area, (column, row): (u16, u16), cell: Cell) {
        if column < area.width && row < area.height {
            let row_start = usize::from(area.y + row) * usize::from(self.area.width);
            self.cells[row_start + usize::from(area.x + column)] = cell;
        }
    }

    /// Writes as much of `text` as fits the first row, and gives the room to its right.
    pub fn write(&mut self, area: Area, text: StyledContent<&str>) -> Area {
        for (column, character) in (0..area.width).zip(text.content().chars()) {
            self.set(area, (column, 0), text.style().apply(character));
        }
        area.split_left(columns(text.content())).1
    }

    /// Writes `text` at the end of the first row, and gives the room to its left.
    pub fn write_right(&mut self, area: Area, text: StyledContent<&str>) -> Area {
        let (rest, place) = area.split_right(columns(text.content()));
        self.write(place, text);
        rest
    }

    /// Sends the cells that differ from what is `shown`, or all if that is unknown.
    pub fn show(&self, shown: Option<Self>, terminal: &mut impl Write) -> io::Result<()> {
        let shown = match shown.filter(|shown| shown.area == self.area) {
            Some(shown) => shown,
            None => {
                queue!(terminal, Clear(ClearType::All))?;
                Self::blank((self.area.width, self.area.height))
            }
        };
        let width = usize::from(self.area.width).max(1);
        for (row, (new, old)) in (0..).zip(self.cells.chunks(width).zip(shown.cells.chunks(width)))
        {
            let mut column = 0;
            for run in new.chunk_by(|a, b| a.style() == b.style()) {
                if *run != old[column..][..run.len()] {
                    let text: String = run.iter().map(Cell::content).collect();
                    let text = PrintStyledContent(run[0].style().apply(text));
                    queue!(terminal, MoveTo(column as u16, row), text)?;
                }
                column += run.len();
            }
        }
        terminal.flush()
    }
}

/// The dashboard shows only its own words, in which each character takes one column.
pub fn columns(text: &str) -> u16 {
    text.chars().count().try_into().unwrap_or(u16::MAX)
}
