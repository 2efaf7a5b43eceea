//! Settles by the rest of a column what one cell leaves open: whether the sign in `1,234` marks
//! decimals or thousands, and which of `01/02/2021` is the month.

use super::cell::{Cell, Mark, Order};
use super::source::Position;

/// How to read the cells that have several readings.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Convention {
    pub decimal: Option<Mark>,
    pub order: Option<Order>,
    /// `1:30` is minutes and seconds.
    pub has_minutes: bool,
}

/// What the cells of one column show.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// By mark: a cell shows it beyond doubt.
    pub certain: [bool; 2],
    /// By mark: the first cell with two readings that has it.
    pub doubtful: [Option<Position>; 2],
    has_whole_number: bool,
    /// The first date and the first time, with their seconds.
    pub first_date: Option<(Position, f64)>,
    pub first_time: Option<(Position, f64)>,
    /// The first time that could be minutes and seconds.
    pub short_time: Option<Position>,
    /// The last such, and the first other time, with their seconds.
    last_short_time: Option<(Position, f64)>,
    first_long_time: Option<(Position, f64)>,
    /// By order: the first date that rules it out.
    rules_out: [Option<Position>; 3],
    /// By order: the first date in which the other two orders disagree.
    others_differ: [Option<Position>; 3],
}

pub enum Ruling<T> {
    NoDoubt,
    Shown(T),
    /// Nothing shows it, but it is the usual one.
    Presumed(T),
    /// Nothing settles the cell in this row.
    Open(Position),
}

impl Evidence {
    /// Notes what the cell shows, and returns its value: NaN if it is missing, seconds for a time,
    /// and `None` if it has none by the convention. Without one, it gets its first reading.
    #[inline(always)]
    pub fn read(&mut self, cell: Cell, convention: Convention, at: Position) -> Option<f64> {
        let is_allowed = |mark: Mark| convention.decimal.is_none_or(|decimal| decimal == mark);
        match cell {
            Cell::Number(value, None) => {
                self.has_whole_number = true;
                Some(value)
            }
            Cell::Number(value, Some(mark)) => {
                self.certain[mark as usize] = true;
                is_allowed(mark).then_some(value)
            }
            Cell::Either(mark, [decimal, thousands]) => {
                self.doubtful[mark as usize].get_or_insert(at);
                Some(if is_allowed(mark) { decimal } else { thousands })
            }
            Cell::Missing | Cell::Blank => Some(f64::NAN),
            Cell::Text | Cell::Uncalculated => None,
            _ => self.read_time(cell, convention, at),
        }
    }

    fn read_time(&mut self, cell: Cell, convention: Convention, at: Position) -> Option<f64> {
        match cell {
            Cell::Date(date) => {
                let readings = Order::ALL.map(|order| date.seconds(order));
                for own in 0..3 {
                    let others = [1, 2].map(|step| readings[(own + step) % 3]);
                    self.rules_out[own] =
                        self.rules_out[own].or(readings[own].is_none().then_some(at));
                    self.others_differ[own] =
                        self.others_differ[own].or((others[0] != others[1]).then_some(at));
                }
                let seconds = match convention.order {
                    Some(order) => readings[order as usize]?,
                    None => readings.into_iter().flatten().next()?,
                };
                self.first_date.get_or_insert((at, seconds));
                Some(seconds)
            }
            Cell::ShortTime(seconds) if !convention.has_minutes => {
                self.short_time.get_or_insert(at);
                self.last_short_time = Some((at, seconds));
                self.first_time.get_or_insert((at, seconds));
                Some(seconds)
            }
            Cell::ShortTime(seconds) => self.read_time(Cell::Time(seconds / 60.0), convention, at),
            Cell::Time(seconds) => {
                self.first_long_time.get_or_insert((at, seconds));
                self.first_time.get_or_insert((at, seconds));
                Some(seconds)
            }
            _ => None,
        }
    }

    pub fn add(&mut self, later: Self) {
        self.has_whole_number |= later.has_whole_number;
        self.first_date = self.first_date.or(later.first_date);
        self.first_time = self.first_time.or(later.first_time);
        self.short_time = self.short_time.or(later.short_time);
        self.last_short_time = later.last_short_time.or(self.last_short_time);
        self.first_long_time = self.first_long_time.or(later.first_long_time);
        for mark in 0..2 {
            self.certain[mark] |= later.certain[mark];
            self.doubtful[mark] = self.doubtful[mark].or(later.doubtful[mark]);
        }
        for order in 0..3 {
            self.rules_out[order] = self.rules_out[order].or(later.rules_out[order]);
            self.others_differ[order] = self.others_differ[order].or(later.others_differ[order]);
        }
    }

    /// A date or a time in a column that also has another of these three kinds: number, date, time.
    pub fn mixture(&self) -> Option<Position> {
        let has_number =
            self.has_whole_number || self.certain.contains(&true) || self.doubtful != [None; 2];
        let (date, time) = (self.first_date.map(|(at, _)| at), self.first_time.map(|(at, _)| at));
        date.max(time).filter(|_| has_number || date.is_some() && time.is_some())
    }

    /// Whether the times go on from `59:30` to `1:00:00`, and would go back if the first were hours.
    pub fn has_minutes(&self) -> bool {
        self.last_short_time.zip(self.first_long_time).is_some_and(|(short, long)| {
            short.0 < long.0 && short.1 > long.1 && long.1 >= 3600.0_f64.max(short.1 / 60.0)
        })
    }

    /// By the column's other cells, or else by the marks that are certain `in_file`.
    /// Where cells are separated by semicolons, `1.200` beside `950` may well be twelve hundred.
    pub fn decimal_mark(&self, in_file: [bool; 2], has_semicolons: bool) -> Ruling<Mark> {
        let [with_point, with_comma] = self.doubtful;
        let Some(at) = with_comma.or(with_point) else { return Ruling::NoDoubt };
        match if self.certain.contains(&true) { self.certain } else { in_file } {
            [true, false] => Ruling::Shown(Mark::Point),
            [false, true] => Ruling::Shown(Mark::Comma),
            [false, false]
                if with_comma.is_none() && !(has_semicolons && self.has_whole_number) =>
            {
                Ruling::Presumed(Mark::Point)
            }
            _ => Ruling::Open(at),
        }
    }

    /// The orders that every date allows.
    pub fn possible_orders(&self) -> Vec<Order> {
        Order::ALL.into_iter().filter(|&order| self.rules_out[order as usize].is_none()).collect()
    }

    pub fn date_order(&self) -> Ruling<Order> {
        let possible = self.possible_orders();
        let is_open = |own: &Order| possible.iter().filter(|&order| order != own).count() == 2;
        let open = Order::ALL
            .into_iter()
            .filter(is_open)
            .filter_map(|own| self.others_differ[own as usize]);
        match (possible.first(), open.min()) {
            (_, Some(at)) => Ruling::Open(at),
            (Some(Order::Dmy), None) => Ruling::NoDoubt,
            (Some(&order), None) => Ruling::Shown(order),
            (None, _) => self.rules_out[..2]
                .iter()
                .flatten()
                .max()
                .map_or(Ruling::NoDoubt, |&at| Ruling::Open(at)),
        }
    }
}
