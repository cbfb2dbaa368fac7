//! Draws one race: pods and traffic over time.

use crate::race::{Lap, Subject};

const COLOURS: [&str; 3] = ["#8a8f98", "#1f6feb", "#e8590c"];
const WIDTH: f64 = 370.0;
const HEIGHT: f64 = 170.0;
const TOP: f64 = 56.0;

type Figure = fn(&(f64, usize, f64)) -> f64;

pub fn draw(subjects: &[Subject], laps: &[Lap]) -> String {
    let end = (laps.iter().map(|lap| lap.seconds).fold(0.0, f64::max) / 10.0).ceil() * 10.0;
    let mut svg = String::from(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 880 260" font-family="sans-serif" font-size="12" fill="#333">
<rect width="880" height="260" fill="#fff"/>
"##,
    );
    for (at, (lap, (Subject { name, .. }, colour))) in laps.iter().zip(subjects.iter().zip(COLOURS)).enumerate() {
        let x = 45 + at * 280;
        svg += &format!(
            "<text x=\"{x}\" y=\"18\" fill=\"{colour}\" font-weight=\"bold\">{name}: {:.0} s</text>\n",
            lap.seconds
        );
    }
    svg += &panel(laps, 45.0, end, "Pods, terminating ones included (budget: 125)", &[100.0, 125.0, 140.0], |point| {
        point.1 as f64
    });
    svg += &panel(laps, 485.0, end, "Traffic on the new version, %", &[0.0, 50.0, 100.0], |point| point.2);
    svg + "</svg>\n"
}

fn panel(laps: &[Lap], left: f64, end: f64, title: &str, levels: &[f64; 3], figure: Figure) -> String {
    let x = |seconds: f64| left + WIDTH * seconds / end;
    let y = |value: f64| TOP + HEIGHT * (levels[2] - value) / (levels[2] - levels[0]);
    let mut svg = format!("<text x=\"{left}\" y=\"44\">{title}</text>\n");
    for level in levels {
        let (y, label) = (y(*level), left - 6.0);
        svg += &format!(
            "<path d=\"M{left} {y:.1}h{WIDTH}\" stroke=\"#ddd\"/><text x=\"{label}\" y=\"{:.1}\" text-anchor=\"end\">{level}</text>\n",
            y + 4.0
        );
    }
    for second in (0..=end as u32).step_by(if end > 80.0 { 20 } else { 10 }) {
        svg += &format!("<text x=\"{:.1}\" y=\"246\" text-anchor=\"middle\">{second} s</text>\n", x(second.into()));
    }
    for (lap, colour) in laps.iter().zip(COLOURS) {
        // The highest value of each half second, which keeps every peak.
        let spans = lap.course.chunk_by(|a, b| (a.0 * 2.0) as u32 == (b.0 * 2.0) as u32);
        let points =
            spans.map(|span| format!("{:.1},{:.1}", x(span[0].0), y(span.iter().map(figure).fold(0.0, f64::max))));
        svg += &format!(
            "<polyline fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.6\" points=\"{}\"/>\n",
            points.collect::<Vec<_>>().join(" ")
        );
    }
    svg
}
