//! `airtap map`.

use std::fs;
use std::path::{Path, PathBuf};

use super::failure::{Failure, Outcome, status};
use super::{options, output};
use crate::engine::Span;
use crate::host::Step;
use crate::observe::{MapRequest, Quantity, draw_map};
use crate::radio::{Area, Position};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    file: options::File,
    /// Where the picture goes: a .svg or .png file, or - for SVG on standard output [default: the
    /// scenario's stem with .svg]
    #[arg(long, short, value_name = "PATH")]
    output: Option<PathBuf>,
    /// What the colours stand for
    #[arg(long, value_enum, default_value = "signal")]
    show: Show,
    /// Only this network
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// Only the coverage of this AP or base station
    #[arg(long, value_name = "NODE")]
    from: Option<String>,
    /// The time at which nodes are shown
    #[arg(long, value_name = "TIME", default_value = "0s")]
    at: Span,
    /// The receiver's height [default: the median of the stations']
    #[arg(long, value_name = "METRES", allow_negative_numbers = true, value_parser = coordinate)]
    height: Option<f64>,
    /// Two opposite corners in metres [default: all nodes, paths and buildings]
    #[arg(long, value_name = "X,Y,X,Y", allow_hyphen_values = true, value_parser = area)]
    area: Option<Area>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Show {
    /// The signal of the strongest transmitter
    Signal,
    /// The UDP goodput from it to a station that is alone
    Rate,
}

fn coordinate(text: &str) -> Result<f64, String> {
    let metres = text.trim().parse().ok().filter(|metres: &f64| metres.is_finite());
    let metres = metres.ok_or_else(|| format!("`{text}` is not a number of metres"))?;
    Ok(Position::try_from(vec![metres, 0.0])?.x)
}

fn area(text: &str) -> Result<Area, String> {
    let numbers: Vec<f64> = text.split(',').map(coordinate).collect::<Result<_, _>>()?;
    match numbers[..] {
        [x, y, far_x, far_y] if (far_x - x).abs() >= 0.1 && (far_y - y).abs() >= 0.1 => {
            Ok(Area::at(Position::new(x, y, 0.0)).including(Position::new(far_x, far_y, 0.0)))
        }
        _ => Err("an area is two corners at least 0.1 m apart each way, like -50,-50,50,50".into()),
    }
}

pub(super) fn main(arguments: Arguments) -> Outcome {
    let Arguments { file, output, show, network, from, at, height, area } = arguments;
    let name = Path::new(file.file.file_name().unwrap_or_default());
    let path = output.unwrap_or_else(|| name.with_extension("svg"));
    let is = |kind: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(kind));
    if !is("svg") && !is("png") && path.as_os_str() != "-" {
        return Err(Failure::usage(format!("{} ends in neither .svg nor .png", path.display())));
    }
    let quantity = match show {
        Show::Signal => Quantity::Signal,
        Show::Rate => Quantity::Rate,
    };
    let title = name.display().to_string();
    let request = MapRequest { title, quantity, network, from, at, height, area };
    let picture = draw_map(&file.load([])?.plan, &request).map_err(Failure::usage)?;
    if path.as_os_str() == "-" {
        output::print(picture.to_svg())?;
    } else {
        let bytes = if is("png") { picture.to_png() } else { picture.to_svg().into_bytes() };
        fs::write(&path, bytes).step(format_args!("write the map to {}", path.display()))?;
        output::tell(format_args!("The map is in {}.", path.display()));
    }
    Ok(status::DONE)
}
