//! The compressed form of a list of matrix entries that comes in the same order each time.

#[derive(Debug, Default)]
pub struct Pattern {
    /// Line k holds `indices[starts[k]..starts[k + 1]]`, in ascending order.
    pub starts: Vec<u32>,
    pub indices: Vec<u32>,
    /// For each entry of the list, its place in `indices`. Equal entries share one.
    pub places: Vec<u32>,
}

impl Pattern {
    /// `entries` are pairs of a line, below `lines`, and an index within it.
    pub fn new(lines: usize, entries: &[[u32; 2]]) -> Self {
        let mut ends = vec![0_u32; lines];
        entries.iter().for_each(|&[line, _]| ends[line as usize] += 1);
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        // A counting sort by line, of each entry's index with its number in the low half.
        let mut sorted = vec![0_u64; entries.len()];
        for (number, &[line, index]) in (0..).zip(entries) {
            sorted[ends[line as usize] as usize] = u64::from(index) << 32 | number;
            ends[line as usize] += 1;
        }
        let mut pattern =
            Self { starts: vec![0], indices: Vec::new(), places: vec![0; entries.len()] };
        let mut start = 0;
        for end in ends {
            let line = &mut sorted[start..end as usize];
            line.sort_unstable();
            for equal in line.chunk_by(|a, b| a >> 32 == b >> 32) {
                equal.iter().for_each(|&entry| {
                    pattern.places[entry as u32 as usize] = pattern.indices.len() as u32
                });
                pattern.indices.push((equal[0] >> 32) as u32);
            }
            pattern.starts.push(pattern.indices.len() as u32);
            start = end as usize;
        }
        pattern
    }

    /// Some of its lines, with no list of entries.
    pub fn of_lines(&self, lines: &[usize]) -> Self {
        let mut part = Self { starts: vec![0], ..Self::default() };
        for &line in lines {
            part.indices.extend(&self.indices[self.line(line)]);
            part.starts.push(part.indices.len() as u32);
        }
        part
    }

    pub fn line(&self, line: usize) -> std::ops::Range<usize> {
        self.starts[line] as usize..self.starts[line + 1] as usize
    }
}
