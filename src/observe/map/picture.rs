//! A few kinds of shape, written as SVG or as PNG.

use std::convert::Infallible;

use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_7X13};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::{self as raster, *};
use embedded_graphics::primitives::{Circle, Line, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Text};

/// In pixels, of both formats' font.
pub(super) const LETTER_WIDTH: f64 = 7.2;

/// In pixels from the top left corner.
pub(super) type Point = [f64; 2];
pub(super) type Colour = [u8; 3];

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

pub(super) enum Shape {
    /// Each is its top left corner and its size.
    Boxes {
        boxes: Vec<[Point; 2]>,
        colour: Colour,
    },
    Line {
        points: Vec<Point>,
        colour: Colour,
        width: u32,
    },
    Dot {
        at: Point,
        radius: u32,
        colour: Colour,
    },
    /// `at` is on the baseline.
    Text {
        at: Point,
        anchor: Anchor,
        text: String,
        colour: Colour,
    },
}

pub(crate) struct Picture {
    pub(super) size: [u32; 2],
    pub(super) paper: Colour,
    /// From the back.
    pub(super) shapes: Vec<Shape>,
}

struct Canvas {
    size: Size,
    pixels: Vec<Colour>,
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

impl Shape {
    fn to_svg(&self) -> String {
        match self {
            Self::Boxes { boxes, colour } => {
                let outline = |[[x, y], [w, h]]: &[Point; 2]| format!("M{x} {y}h{w}v{h}h-{w}z");
                let (path, fill) = (boxes.iter().map(outline).collect::<String>(), hex(*colour));
                format!(r#"<path fill="{fill}" shape-rendering="crispEdges" d="{path}"/>"#)
            }
            Self::Line { points, colour, width } => {
                let mut points: Vec<_> =
                    points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
                points.dedup();
                let (points, stroke) = (points.join(" "), hex(*colour));
                format!(
                    r#"<polyline fill="none" stroke="{stroke}" stroke-width="{width}" points="{points}"/>"#
                )
            }
            Self::Dot { at: [x, y], radius, colour } => {
                format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{}"/>"#, hex(*colour))
            }
            Self::Text { at: [x, y], anchor, text, colour } => {
                let (anchor, fill) = (["start", "middle", "end"][*anchor as usize], hex(*colour));
                let text = quick_xml::escape::escape(text.replace(char::is_control, " "));
                format!(
                    r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{fill}">{text}</text>"#
                )
            }
        }
    }

    fn paint(&self, canvas: &mut Canvas) -> Result<(), Infallible> {
        let pixel = |[x, y]: Point| raster::Point::new(x.round() as i32, y.round() as i32);
        let ink = |&[red, green, blue]: &Colour| Rgb888::new(red, green, blue);
        match self {
            Self::Boxes { boxes, colour } => boxes.iter().try_for_each(|&[corner, [w, h]]| {
                let size = Size::new(w as u32, h as u32);
                canvas.fill_solid(&Rectangle::new(pixel(corner), size), ink(colour))
            }),
            Self::Line { points, colour, width } => points.windows(2).try_for_each(|ends| {
                let style = PrimitiveStyle::with_stroke(ink(colour), *width);
                Line::new(pixel(ends[0]), pixel(ends[1])).into_styled(style).draw(canvas)
            }),
            Self::Dot { at, radius, colour } => Circle::with_center(pixel(*at), 2 * radius + 1)
                .into_styled(PrimitiveStyle::with_fill(ink(colour)))
                .draw(canvas),
            Self::Text { at, anchor, text, colour } => {
                let side = [Alignment::Left, Alignment::Center, Alignment::Right][*anchor as usize];
                let style = MonoTextStyle::new(&FONT_7X13, ink(colour));
                Text::with_alignment(text, pixel(*at), style, side).draw(canvas).map(|_| ())
            }
        }
    }
}

impl Picture {
    pub fn to_svg(&self) -> String {
        let ([width, height], paper) = (self.size, hex(self.paper));
        let shapes: Vec<String> = self.shapes.iter().map(Shape::to_svg).collect();
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="monospace" font-size="12" stroke-linejoin="round" stroke-linecap="round">
<rect width="{width}" height="{height}" fill="{paper}"/>
{}
</svg>
"#,
            shapes.join("\n")
        )
    }

    pub fn to_png(&self) -> Vec<u8> {
        let [width, height] = self.size;
        let pixels = vec![self.paper; width as usize * height as usize];
        let mut canvas = Canvas { size: Size::new(width, height), pixels };
        let Ok(()) = self.shapes.iter().try_for_each(|shape| shape.paint(&mut canvas));
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, width, height);
        encoder.set_color(png::ColorType::Rgb);
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(canvas.pixels.as_flattened())?;
            writer.finish()
        });
        written.expect("the pixels fit the size, and go to memory");
        bytes
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        self.size
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        all: I,
    ) -> Result<(), Infallible> {
        let bounds = self.bounding_box();
        for Pixel(at, colour) in all.into_iter().filter(|pixel| bounds.contains(pixel.0)) {
            let index = at.y as usize * self.size.width as usize + at.x as usize;
            self.pixels[index] = [colour.r(), colour.g(), colour.b()];
        }
        Ok(())
    }
}
