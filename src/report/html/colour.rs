//! The colours of figures.

/// Okabe and Ito's colours, which stay apart for colour-blind readers, and two more.
pub const PALETTE: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e6a100", "#56b4e9", "#222222", "#7a4fbf",
    "#8c8c8c",
];

/// For the tenth method in a comparison.
pub const WINE: &str = "#882255";
pub const GREY: &str = "#b9bec6";

/// The viridis map at `share` between 0 and 1.
pub fn shade(share: f64) -> String {
    const STOPS: [[f64; 3]; 5] = [
        [68.0, 1.0, 84.0],
        [59.0, 82.0, 139.0],
        [33.0, 145.0, 140.0],
        [94.0, 201.0, 98.0],
        [253.0, 231.0, 37.0],
    ];
    let position = share.clamp(0.0, 1.0) * (STOPS.len() - 1) as f64;
    let stop = (position as usize).min(STOPS.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|k| {
        (STOPS[stop][k] + (position - stop as f64) * (STOPS[stop + 1][k] - STOPS[stop][k])) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}
