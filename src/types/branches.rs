//! A formula of "and", "or" and "not", stored as the branches that evaluate it.
//!
//! This form needs no recursion to build, drop or evaluate, however deeply a formula nests. A kernel follows it with
//! one loop.

use std::convert::Infallible;

use smallvec::{SmallVec, smallvec};

/// Where evaluation goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// At the branch of this index, which is always a later one.
    Branch(usize),
    /// Nowhere, as the formula is known to have this value.
    Done(bool),
}

/// One test of a formula, and what follows from its outcome.
#[derive(Clone, Debug)]
pub(crate) struct Branch<T> {
    pub test: T,
    pub if_met: Next,
    pub otherwise: Next,
}

/// A formula over tests of type `T`.
///
/// A "not" is pushed down into the tests themselves. So if a test is wrongly taken to be met, that can turn the formula
/// from false to true, but never from true to false.
#[derive(Clone, Debug)]
pub(crate) struct Branches<T> {
    pub start: Next,
    pub branches: SmallVec<[Branch<T>; 1]>,
}

impl<T> Branches<T> {
    /// The formula that is true if `test` is met.
    #[inline]
    pub fn of(test: T) -> Self {
        let branch = Branch { test, if_met: Next::Done(true), otherwise: Next::Done(false) };
        Self { start: Next::Branch(0), branches: smallvec![branch] }
    }

    /// Joins formulas. The first that has the value `decisive` gives that value to the whole, so `true` makes an "or".
    pub fn join(parts: impl IntoIterator<Item = Self>, decisive: bool) -> Self {
        let parts: Vec<Self> = parts.into_iter().collect();
        let mut offset: usize = parts.iter().map(|part| part.branches.len()).sum();
        let (mut rest, mut branches) = (Next::Done(!decisive), SmallVec::with_capacity(offset));
        for part in parts.into_iter().rev() {
            offset -= part.branches.len();
            let moved = move |next: Next| match next {
                Next::Branch(index) => Next::Branch(offset + index),
                Next::Done(value) if value == decisive => next,
                Next::Done(_) => rest,
            };
            branches.extend(part.branches.into_iter().rev().map(|Branch { test, if_met, otherwise }| Branch {
                test,
                if_met: moved(if_met),
                otherwise: moved(otherwise),
            }));
            rest = moved(part.start);
        }
        branches.reverse();
        Self { start: rest, branches }
    }

    /// The opposite formula. `invert` must turn a test into its opposite.
    pub fn inverted(mut self, invert: impl Fn(&mut T)) -> Self {
        let opposite = |next: Next| if let Next::Done(value) = next { Next::Done(!value) } else { next };
        self.start = opposite(self.start);
        for branch in &mut self.branches {
            invert(&mut branch.test);
            (branch.if_met, branch.otherwise) = (opposite(branch.otherwise), opposite(branch.if_met));
        }
        self
    }

    /// The same formula over other tests.
    #[inline]
    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Branches<U> {
        let Ok(mapped) = self.try_map(|test| Ok::<U, Infallible>(convert(test)));
        mapped
    }

    /// As [`map`](Self::map), but stops at the first error.
    #[inline]
    pub fn try_map<'a, U, E>(&'a self, mut convert: impl FnMut(&'a T) -> Result<U, E>) -> Result<Branches<U>, E> {
        let mut branches = SmallVec::with_capacity(self.branches.len());
        for &Branch { ref test, if_met, otherwise } in &self.branches {
            branches.push(Branch { test: convert(test)?, if_met, otherwise });
        }
        Ok(Branches { start: self.start, branches })
    }

    /// The formula's test, if it has only one and is true just when that is met.
    #[inline]
    pub fn sole_test(&self) -> Option<&T> {
        match (self.start, &self.branches[..]) {
            (Next::Branch(_), [Branch { test, if_met: Next::Done(true), otherwise: Next::Done(false) }]) => Some(test),
            _ => None,
        }
    }

    pub fn tests(&self) -> impl Iterator<Item = &T> {
        self.branches.iter().map(|branch| &branch.test)
    }

    pub fn tests_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.branches.iter_mut().map(|branch| &mut branch.test)
    }

    /// Evaluates the formula as far as the outcomes of its tests are known. `None` if it depends on the others.
    ///
    /// `outcome` is called with the index of each branch that may be reached, in order.
    pub fn evaluate(&self, mut outcome: impl FnMut(usize, &T) -> Option<bool>) -> Option<bool> {
        let count = self.branches.len();
        // The two places after the branches stand for false and true.
        let mut is_reached: SmallVec<[bool; 16]> = smallvec![false; count + 2];
        let place = |next: Next| match next {
            Next::Branch(index) => index,
            Next::Done(value) => count + usize::from(value),
        };
        is_reached[place(self.start)] = true;
        for (index, branch) in self.branches.iter().enumerate() {
            if is_reached[index] {
                let outcome = outcome(index, &branch.test);
                is_reached[place(branch.if_met)] |= outcome != Some(false);
                is_reached[place(branch.otherwise)] |= outcome != Some(true);
            }
        }
        (is_reached[count] != is_reached[count + 1]).then_some(is_reached[count + 1])
    }
}

#[cfg(test)]
#[test]
fn a_random_formula_has_its_truth_table() {
    type Formula = Branches<(u32, bool)>;
    /// A formula over four variables, and the assignments that make it true, one bit for each.
    fn random(seed: &mut u32, depth: u32) -> (Formula, u16) {
        *seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let (kind, number) = (if depth == 0 { 0 } else { *seed >> 30 }, *seed >> 20 & 3);
        match kind {
            0 => (Branches::of((number, true)), [0xAAAA, 0xCCCC, 0xF0F0, 0xFF00][number as usize]),
            1 => {
                let (formula, table) = random(seed, depth - 1);
                (formula.inverted(|test| test.1 = !test.1), !table)
            }
            _ => {
                let (parts, tables): (Vec<_>, Vec<_>) = (0..number).map(|_| random(seed, depth - 1)).unzip();
                let (any, all) = tables.iter().fold((0, !0), |(any, all), table| (any | table, all & table));
                (Branches::join(parts, kind == 2), if kind == 2 { any } else { all })
            }
        }
    }
    let mut seed = 1;
    for (formula, table) in (0..500).map(|_| random(&mut seed, 4)) {
        for bits in 0..16u32 {
            let is_met = |&(variable, wanted): &(u32, bool)| (bits >> variable & 1 == 1) == wanted;
            let expected = table >> bits & 1 == 1;
            assert_eq!(formula.evaluate(|_, test| Some(is_met(test))), Some(expected));
            assert_ne!(formula.evaluate(|index, test| (index % 2 == 0).then(|| is_met(test))), Some(!expected));
            assert!(!expected || formula.evaluate(|index, test| Some(index % 3 == 0 || is_met(test))) == Some(true));
        }
    }
}
