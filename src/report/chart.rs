//! Line charts as SVG.

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use serde::{Deserialize, Serialize};

use crate::text::printable;

const PLOT_WIDTH: u32 = 620;
const LEGEND_WIDTH: u32 = 210;
const HEIGHT: u32 = 460;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];

/// A chart whose points are of type `P`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Chart<P> {
    pub title: String,
    pub subtitle: String,
    pub x_label: String,
    pub y_label: String,
    /// Points at zero are left out of a logarithmic chart.
    pub logarithmic: bool,
    pub curves: Vec<Curve<P>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Curve<P> {
    pub name: String,
    pub colour: usize,
    pub stroke: Stroke,
    pub points: Vec<P>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stroke {
    Solid,
    Dashed,
    /// A thin line without markers.
    Trace,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
    /// The ends of its error bar.
    pub interval: Option<(f64, f64)>,
}

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, plotters::coord::Shift>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

impl<P> Chart<P> {
    /// The same chart with other points; `None` leaves one out.
    pub fn map<Q>(&self, point: impl Fn(&P) -> Option<Q>) -> Chart<Q> {
        let curve = |curve: &Curve<P>| Curve {
            name: curve.name.clone(),
            colour: curve.colour,
            stroke: curve.stroke,
            points: curve.points.iter().filter_map(&point).collect(),
        };
        Chart {
            title: self.title.clone(),
            subtitle: self.subtitle.clone(),
            x_label: self.x_label.clone(),
            y_label: self.y_label.clone(),
            logarithmic: self.logarithmic,
            curves: self.curves.iter().map(curve).collect(),
        }
    }
}

impl Chart<Point> {
    pub fn svg(&self) -> String {
        let scale = |value: f64| if self.logarithmic { value.log10() } else { value };
        let scaled = self.map(|point| {
            let interval = point.interval.map(|(low, high)| (scale(low), scale(high)));
            Some(Point { x: point.x, y: scale(point.y), interval })
                .filter(|point| point.x.is_finite() && point.y.is_finite())
        });
        let mut svg = String::new();
        let size = (PLOT_WIDTH + LEGEND_WIDTH, HEIGHT);
        scaled
            .draw(&SVGBackend::with_string(&mut svg, size).into_drawing_area())
            .expect("drawing into a string cannot fail");
        svg
    }

    fn draw(&self, page: &Area<'_>) -> Drawn {
        page.fill(&WHITE)?;
        page.draw(&Text::new(printable(&self.title), (70, 10), (FONT, 21)))?;
        page.draw(&Text::new(printable(&self.subtitle), (70, 35), (FONT, 15)))?;
        let (left, legend) = page.split_horizontally(PLOT_WIDTH);
        let (x_low, x_high) = self.extent(|point| point.x);
        let (y_low, y_high) = self.y_extent();
        let whole_x = self.points().all(|point| point.x.fract() == 0.0);
        let x_margin = (x_high - x_low) / 50.0;
        let mut plot = ChartBuilder::on(&left)
            .margin_top(60)
            .margin_left(8)
            .margin_right(10)
            .x_label_area_size(50)
            .y_label_area_size(70)
            .build_cartesian_2d(x_low - x_margin..x_high + x_margin, y_low..y_high)?;
        let number = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
        let decade = |value: &f64| format!("1e{}", value.round() + 0.0);
        plot.configure_mesh()
            .x_desc(printable(&self.x_label))
            .y_desc(printable(&self.y_label))
            .label_style((FONT, 16))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.15))
            .y_labels(if self.logarithmic { (y_high - y_low) as usize + 1 } else { 11 })
            .x_labels(if whole_x { (x_high - x_low).min(10.0) as usize + 1 } else { 11 })
            .x_label_formatter(&number)
            .y_label_formatter(if self.logarithmic { &decade } else { &number })
            .draw()?;
        if self.logarithmic {
            let decades = y_low as i32..y_high as i32;
            let levels = decades.flat_map(|decade| (2..10).map(move |step| (decade, step)));
            plot.draw_series(levels.map(|(decade, step)| {
                let y = f64::from(decade) + f64::from(step).log10();
                PathElement::new([(x_low - x_margin, y), (x_high + x_margin, y)], BLACK.mix(0.05))
            }))?;
        }
        let key_height = ((HEIGHT as usize - 80) / self.curves.len().max(1)).min(22);
        for (index, curve) in self.curves.iter().enumerate() {
            curve.draw(&mut plot)?;
            curve.draw_key(&legend, (70 + key_height * index) as i32)?;
        }
        page.present()
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.curves.iter().flat_map(|curve| &curve.points)
    }

    fn extent(&self, coordinate: impl Fn(&Point) -> f64) -> (f64, f64) {
        let values = || self.points().map(&coordinate);
        match (values().reduce(f64::min), values().reduce(f64::max)) {
            (Some(low), Some(high)) if high - low > 1e-6 => (low, high),
            (Some(only), _) => (only - 0.5, only + 0.5),
            _ => (-1.0, 0.0),
        }
    }

    fn y_extent(&self) -> (f64, f64) {
        let (low, high) = self.extent(|point| point.y);
        if !self.logarithmic {
            return (low.min(0.0), high.ceil());
        }
        let top = high.ceil().min(0.0);
        (low.floor().min(top - 1.0), top)
    }
}

impl Curve<Point> {
    fn colour(&self) -> RGBColor {
        COLOURS[self.colour % COLOURS.len()]
    }

    fn line_style(&self) -> ShapeStyle {
        self.colour().stroke_width(if self.stroke == Stroke::Trace { 1 } else { 2 })
    }

    fn draw(&self, plot: &mut Plot<'_, '_>) -> Drawn {
        let corners: Vec<(f64, f64)> = self.points.iter().map(|point| (point.x, point.y)).collect();
        let marker = match self.stroke {
            Stroke::Dashed => {
                plot.draw_series(DashedLineSeries::new(corners.clone(), 6, 4, self.line_style()))?;
                self.colour().stroke_width(1)
            }
            _ => {
                plot.draw_series(LineSeries::new(corners.clone(), self.line_style()))?;
                self.colour().filled()
            }
        };
        if self.stroke != Stroke::Trace {
            plot.draw_series(corners.into_iter().map(|corner| Circle::new(corner, 3, marker)))?;
        }
        let visible = plot.y_range();
        plot.draw_series(self.points.iter().filter_map(|point| {
            let (low, high) = point.interval?;
            let ends = [(point.x, low.max(visible.start)), (point.x, high.min(visible.end))];
            Some(PathElement::new(ends, self.colour().mix(0.45)))
        }))?;
        Ok(())
    }

    fn draw_key(&self, legend: &Area<'_>, y: i32) -> Drawn {
        let pieces: &[(i32, i32)] =
            if self.stroke == Stroke::Dashed { &[(4, 10), (14, 20), (24, 30)] } else { &[(4, 30)] };
        for &(from, to) in pieces {
            legend.draw(&PathElement::new([(from, y), (to, y)], self.line_style()))?;
        }
        legend.draw(&Text::new(printable(&self.name), (36, y - 5), (FONT, 15)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text_and_degenerate_curves_are_drawn() {
        let point = |y| Point { x: 3.0, y, interval: Some((0.0, 1.0)) };
        for points in [vec![], vec![point(0.0)], vec![point(1.0)], vec![point(1e-3), point(0.1)]] {
            let markers = points.iter().filter(|point| point.y > 0.0).count();
            let curve =
                Curve { name: "<b>&\x01".into(), colour: 99, stroke: Stroke::Dashed, points };
            let chart = Chart {
                title: "<script>".into(),
                subtitle: String::new(),
                x_label: String::new(),
                y_label: String::new(),
                logarithmic: true,
                curves: vec![curve],
            };
            let svg = chart.svg();
            assert!(svg.contains("&lt;script&gt;") && svg.contains("&lt;b&gt;&amp;\\u{1}"));
            assert_eq!(svg.matches("<circle").count(), markers);
        }
    }
}
