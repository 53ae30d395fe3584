//! The generator's only source of variety, and the record of what it chose.
//!
//! Any tape gives a valid program, and zero is always the simplest choice. So a program shrinks
//! through its tape, and a new part of the generator needs no shrinker of its own.

use std::ops::RangeInclusive;

use fastrand::Rng;

/// The choices made for one part of a program, and for the parts within it.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    numbers: Vec<u32>,
    parts: Vec<Tape>,
    lists: Vec<Vec<Tape>>,
}

impl Tape {
    /// How far this is from the simplest tape.
    pub fn weight(&self) -> usize {
        let numbers = self.numbers.iter().filter(|&&number| number != 0).count();
        let parts: usize = self.parts.iter().map(Self::weight).sum();
        let items: usize = self.lists.iter().flatten().map(|item| 1 + item.weight()).sum();
        numbers + parts + items
    }

    /// The tapes that are one edit simpler, those with the largest edits first.
    pub fn simpler(&self) -> Vec<Self> {
        let mut tapes = Vec::new();
        let mut edit = |change: &dyn Fn(&mut Self)| {
            let mut tape = self.clone();
            change(&mut tape);
            tapes.push(tape);
        };
        for (list, items) in self.lists.iter().enumerate() {
            for length in [16, 4, 1].into_iter().filter(|&length| length <= items.len()) {
                for start in (0..items.len()).step_by(length).rev() {
                    edit(&|tape| _ = tape.lists[list].drain(start..items.len().min(start + length)));
                }
            }
        }
        for (index, part) in self.parts.iter().enumerate().filter(|(_, part)| part.weight() > 0) {
            for part in [Self::default()].into_iter().chain(part.simpler()) {
                edit(&|tape| tape.parts[index] = part.clone());
            }
        }
        for (index, _) in self.numbers.iter().enumerate().filter(|&(_, &number)| number != 0) {
            edit(&|tape| tape.numbers[index] = 0);
        }
        for (list, items) in self.lists.iter().enumerate() {
            for (index, item) in items.iter().enumerate() {
                for item in item.simpler() {
                    edit(&|tape| tape.lists[list][index] = item.clone());
                }
            }
        }
        tapes
    }
}

/// Makes choices, at random or as a tape says, and records them.
pub struct Choices {
    /// Absent while a tape is played.
    rng: Option<Rng>,
    played: Tape,
    recorded: Tape,
}

impl Choices {
    /// Random choices.
    pub fn from_seed(seed: u64) -> Self {
        Self { rng: Some(Rng::with_seed(seed)), played: Tape::default(), recorded: Tape::default() }
    }

    /// The choices on `tape`, and the simplest ones where it has none.
    pub fn from_tape(tape: Tape) -> Self {
        Self { rng: None, played: tape, recorded: Tape::default() }
    }

    /// What was chosen.
    pub fn into_tape(self) -> Tape {
        self.recorded
    }

    fn number(&mut self, bound: u32, random: impl FnOnce(&mut Rng) -> u32) -> u32 {
        let played = self.played.numbers.get(self.recorded.numbers.len()).copied().unwrap_or(0);
        let number = self.rng.as_mut().map_or(played % bound, random);
        self.recorded.numbers.push(number);
        number
    }

    /// A number below `bound`.
    pub fn below(&mut self, bound: u32) -> u32 {
        self.number(bound, |rng| rng.u32(..bound))
    }

    /// An index into a list of `length` items.
    pub fn index(&mut self, length: usize) -> usize {
        self.below(length as u32) as usize
    }

    /// True, `percent` times in a hundred.
    pub fn chance(&mut self, percent: u32) -> bool {
        self.number(2, |rng| u32::from(rng.u32(..100) < percent)) == 1
    }

    /// One of `options`, of which the first is the simplest.
    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.index(options.len())].clone()
    }

    /// One of `options`, each as often as its weight says.
    pub fn weighted<T: Clone>(&mut self, options: &[(u32, T)]) -> T {
        let options: Vec<_> = options.iter().filter(|&&(weight, _)| weight > 0).collect();
        let index = self.number(options.len() as u32, |rng| {
            let tickets: Vec<u32> =
                options.iter().zip(0..).flat_map(|(&&(weight, _), index)| (0..weight).map(move |_| index)).collect();
            tickets[rng.u32(..tickets.len() as u32) as usize]
        });
        options[index as usize].1.clone()
    }

    fn nested<T>(&mut self, played: Tape, make: impl FnOnce(&mut Self) -> T) -> (T, Tape) {
        let mut inner = Self { rng: self.rng.as_mut().map(Rng::fork), played, recorded: Tape::default() };
        (make(&mut inner), inner.recorded)
    }

    /// A part with a tape of its own, so that a change in it shifts no other choice.
    pub fn part<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let played = self.played.parts.get(self.recorded.parts.len()).cloned().unwrap_or_default();
        let (value, tape) = self.nested(played, make);
        self.recorded.parts.push(tape);
        value
    }

    /// A part that is there `percent` times in a hundred.
    pub fn maybe<T>(&mut self, percent: u32, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.part(|choices| choices.chance(percent).then(|| make(choices)))
    }

    /// A list whose items shrinking can drop, down to the least of `lengths`.
    pub fn list<T>(&mut self, lengths: RangeInclusive<u32>, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        let mut played = self.played.lists.get(self.recorded.lists.len()).cloned().unwrap_or_default();
        let length = match &mut self.rng {
            Some(rng) => rng.u32(lengths),
            None => (played.len() as u32).clamp(*lengths.start(), *lengths.end()),
        };
        played.resize(length as usize, Tape::default());
        let (items, tapes) = played.into_iter().map(|tape| self.nested(tape, &mut make)).unzip();
        self.recorded.lists.push(tapes);
        items
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lists(choices: &mut Choices) -> Vec<(u32, Option<bool>)> {
        choices.list(5..=40, |choices| (choices.below(10), choices.maybe(50, |choices| choices.chance(50))))
    }

    #[test]
    fn a_tape_repeats_its_choices() {
        let mut random = Choices::from_seed(1);
        let chosen = lists(&mut random);
        assert_eq!(lists(&mut Choices::from_tape(random.into_tape())), chosen);
        assert_ne!(lists(&mut Choices::from_seed(2)), chosen);
    }

    #[test]
    fn simpler_tapes_lead_to_only_what_matters() {
        let digits = |choices: &mut Choices| choices.list(0..=200, |choices| [choices.below(10), choices.below(10)]);
        let has_seven = |tape: &Tape| digits(&mut Choices::from_tape(tape.clone())).iter().any(|pair| pair[1] == 7);
        let mut random = Choices::from_seed(1);
        digits(&mut random);
        let mut tape = random.into_tape();
        while let Some(simpler) = tape.simpler().into_iter().find(has_seven) {
            tape = simpler;
        }
        assert_eq!(digits(&mut Choices::from_tape(tape)), [[0, 7]]);
    }
}
