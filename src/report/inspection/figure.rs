//! Axes as SVG, with lines, marks or an image on them.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::text::si_prefix;

/// Shades in an image. More could not be told apart, and would only compress worse.
const SHADES: u8 = 48;
const LABELS: (&str, i32) = ("sans-serif", 15);

pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
pub(super) type Plot<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// Four figures at most, as in "2.688 MHz".
pub(super) fn quantity(value: f64, unit: &str) -> String {
    let (scale, prefix) = si_prefix(value);
    let rounded: f64 = format!("{:.3e}", value / scale).parse().unwrap_or(value);
    format!("{} {prefix}{unit}", rounded + 0.0)
}

#[derive(Clone)]
pub(super) struct Axis {
    label: String,
    range: Range<f64>,
    scale: f64,
}

impl Axis {
    pub fn plain(label: &str, range: Range<f64>) -> Self {
        let usable = range.end > range.start && (range.end - range.start).is_normal();
        Self { label: label.into(), range: if usable { range } else { 0.0..1.0 }, scale: 1.0 }
    }

    /// Labelled in the multiple of `unit` that suits the range.
    pub fn scaled(name: &str, unit: &str, range: Range<f64>) -> Self {
        let (scale, prefix) = si_prefix(range.start.abs().max(range.end.abs()));
        Self { scale, ..Self::plain(&format!("{name} ({prefix}{unit})"), range) }
    }

    fn number(&self, value: f64) -> String {
        format!("{}", (value / self.scale * 1e6).round() / 1e6 + 0.0)
    }
}

/// Levels from 0 to 1 over the whole of a figure's axes.
pub(super) struct Image {
    png: Vec<u8>,
    smooth: bool,
}

impl Image {
    /// `level` takes the column, and the row from the bottom. `None` is left blank.
    pub fn new(size: (usize, usize), level: impl Fn(usize, usize) -> Option<f64>) -> Self {
        let (width, height) = (size.0.max(1), size.1.max(1));
        let shade = |level: f64| (level.clamp(0.0, 1.0) * f64::from(SHADES - 1)).round() as u8;
        let places = (0..height).rev().flat_map(|row| (0..width).map(move |column| (column, row)));
        let pixels: Vec<u8> = places.map(|(x, y)| level(x, y).map_or(SHADES, shade)).collect();
        let colour = |shade: u8| colorous::INFERNO.eval_rational(shade.into(), SHADES.into());
        let palette = (0..SHADES).flat_map(|shade| colour(shade).as_array()).chain([224; 3]);
        let png = super::png::indexed(width, &pixels, &palette.collect::<Vec<u8>>());
        Self { png, smooth: true }
    }

    /// With hard edges between its pixels.
    pub fn blocky(self) -> Self {
        Self { smooth: false, ..self }
    }

    /// The colours from 0 to 1, as a CSS gradient.
    pub fn gradient() -> String {
        let stop = |index| format!(",#{:x}", colorous::INFERNO.eval_rational(index, 9));
        format!("linear-gradient(90deg{})", (0..9).map(stop).collect::<String>())
    }

    fn element(&self, (x, y): (Range<i32>, Range<i32>)) -> String {
        format!(
            r#"<image x="{}" y="{}" width="{}" height="{}" preserveAspectRatio="none" style="image-rendering:{}" href="data:image/png;base64,{}"/>"#,
            x.start,
            y.start,
            x.len(),
            y.len(),
            if self.smooth { "auto" } else { "pixelated" },
            BASE64_STANDARD.encode(&self.png)
        )
    }
}

pub(super) struct Figure {
    pub size: (u32, u32),
    pub x: Axis,
    pub y: Axis,
    pub image: Option<Image>,
}

impl Figure {
    pub fn svg(&self, draw: impl FnOnce(&mut Plot<'_, '_>) -> Drawn) -> String {
        let mut svg = String::new();
        let pixels = self.draw(&mut svg, draw).expect("drawing into a string cannot fail");
        if let Some((image, tag_end)) = self.image.as_ref().zip(svg.find('>')) {
            svg.insert_str(tag_end + 1, &image.element(pixels));
        }
        svg
    }

    fn draw(
        &self,
        svg: &mut String,
        draw: impl FnOnce(&mut Plot<'_, '_>) -> Drawn,
    ) -> Result<(Range<i32>, Range<i32>), DrawingAreaErrorKind<std::io::Error>> {
        let page = SVGBackend::with_string(svg, self.size).into_drawing_area();
        let mut plot = ChartBuilder::on(&page)
            .margin_top(10)
            .margin_right(16)
            .x_label_area_size(42)
            .y_label_area_size(60)
            .build_cartesian_2d(self.x.range.clone(), self.y.range.clone())?;
        plot.configure_mesh()
            .x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .label_style(LABELS)
            .axis_style(BLACK.mix(0.5))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(if self.image.is_some() { 0.0 } else { 0.1 }))
            .x_labels(self.size.0 as usize / 50)
            .y_labels(self.size.1 as usize / 30)
            .x_label_formatter(&|value| self.x.number(*value))
            .y_label_formatter(&|value| self.y.number(*value))
            .draw()?;
        draw(&mut plot)?;
        page.present()?;
        Ok(plot.plotting_area().get_pixel_range())
    }
}
