//! The numbers that decide a verdict, each with its reason. All are ratios: none has a unit.
//!
//! What only steers a method, such as the constants of a line search, stands beside that method.

// Sizes.

/// A variable's magnitude is at least this share of its peak, so that it does not vanish just
/// because the variable passes through zero.
pub const LEAST_MAGNITUDE: f64 = 1e-3;
/// Below this share of its peak a variable has vanished: it is zero, or the peak is no guide.
pub const VANISHED: f64 = 1e-9;
/// A ratio that the course of a solve seldom explains. A peak or a decrease that is so many times
/// what is left is forgotten, lest a wild start make every later change look small.
pub const HUGE: f64 = 1e6;
/// Variables that end this many times as large as any at the start have grown.
pub const GROWN: f64 = 20.0;
/// Growth beyond any physical scale, with room to square.
pub const DIVERGED: f64 = 1e100;
/// Terms that are smaller may be what underflow has left of a function, times its coefficient.
pub const UNDERFLOW: f64 = 1e-220;

// Rounding.

/// A relative change of the last two digits at most. A row is met if so small a change of its
/// terms would meet it.
pub const ROUNDING_STEP: f64 = 1e-14;
/// The slopes on a variable balance if so small a share of them is left.
pub const STATIONARY: f64 = 1e-13;
/// Rounding may change a sum by this share of its terms.
pub const CANCELLATION: f64 = 1e-12;
/// A relative Newton step this small is not worth taking once the method has stalled.
pub const SHORT_STEP: f64 = 1e-11;
/// The relative error at which a long, linearly convergent solve ends.
pub const NINE_DIGITS: f64 = 1e-9;
/// Below this, an eigenvalue of the scaled Hessian is too small to trust its sign.
pub const FAINT: f64 = 1e-9;
/// The share of its terms to which a row is met where there is no factor for Newton's steps.
pub const WITHOUT_FACTOR: f64 = 1e-10;
/// A point that misses its rows, or its stationarity, by this share is worth finishing.
pub const NEARLY: f64 = 1e-7;
/// A change is beyond doubt at so many times the noise or the tolerance.
pub const CLEAR: f64 = 100.0;

// Regions.

/// The half-widths of the boxes that are to hold a minimum, as shares of a variable itself and of
/// its size. The first suits most problems; the second, features far finer than the variable's
/// size; the third, noise.
pub const BOXES: [(f64, f64); 3] = [(0.0, 1e-9), (1e-12, 1e-26), (0.0, 1e-5)];
/// Those of a large manifold, where the noise of all variables adds up.
pub const LARGE_BOXES: [(f64, f64); 2] = [(0.0, 1e-9), (0.0, 1e-4)];
/// Newton's map has returned once it is within this many half-widths of the Newton point, in the
/// Euclidean norm, which a corner's part along any one direction is unlikely to be.
pub const RETURNED: f64 = 1e-2;
/// Over this relative distance a smooth function is linear, and changes by far more than rounding.
pub const LINEAR_RADIUS: f64 = 1e-7;
/// A profile must be followed this far at least, in typical sizes, unless it rises sooner.
pub const NEAR_RADIUS: f64 = 1e-3;
/// A point at this distance is another point, so a profile that is level this far is flat.
pub const FLAT_RADIUS: f64 = 0.04;
/// The distances of a profile. Beyond the flat radius it only has to show a run-off.
pub const RADII: [f64; 9] = [1e-13, 1e-11, 1e-9, 1e-7, 1e-5, NEAR_RADIUS, FLAT_RADIUS, 0.3, 2.5];
/// The factors by which variables are shrunk, to see whether a function that is level has only
/// levelled out on the way there.
pub const SHRINKINGS: [f64; 9] = [0.5, 0.1, 1e-2, 1e-4, 1e-8, 1e-16, 1e-32, 1e-64, 0.0];
/// From one distance to the next, a real change grows by this factor at least.
pub const RISE: f64 = 4.0;
/// A logarithm still falls by this share of its whole decrease when the variables grow e-fold.
pub const STILL_FALLING: f64 = 1e-6;
