//! Where the GPU leaves its counts.
//!
//! Everything that is encoded at one time is a *sheet*, and each sheet has one buffer, its
//! *arena*: first the data that kernels read, then four banks of 64-bit cells for results.

/// Slots in a full occlusion or statistics query set.
pub(crate) const SET_SIZE: u32 = wgpu::QUERY_SET_MAX_QUERIES;

/// Resolves start at multiples of this many slots, which meets wgpu's alignment in every bank.
pub(crate) const RESOLVE_STEP: u32 = wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT as u32 / 8;

/// A kind of slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bank {
    /// A sum that kernels add to, then its [flags](super::records::counter_flags).
    Counter,
    Occlusion,
    Timestamp,
    /// One cell for each of [`NATIVE_STATISTICS`](crate::capabilities::NATIVE_STATISTICS).
    Statistics,
}

impl Bank {
    pub const ALL: [Self; 4] = [Self::Counter, Self::Occlusion, Self::Timestamp, Self::Statistics];

    pub const fn cells_per_slot(self) -> u32 {
        match self {
            Self::Counter => 2,
            Self::Occlusion | Self::Timestamp => 1,
            Self::Statistics => 5,
        }
    }
}

/// A number for each bank.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PerBank([u32; 4]);

impl std::ops::Index<Bank> for PerBank {
    type Output = u32;

    fn index(&self, bank: Bank) -> &u32 {
        &self.0[bank as usize]
    }
}

impl std::ops::IndexMut<Bank> for PerBank {
    fn index_mut(&mut self, bank: Bank) -> &mut u32 {
        &mut self.0[bank as usize]
    }
}

/// One cell that is part of a query's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Term {
    pub sheet: u64,
    pub bank: Bank,
    /// Counted from the start of the bank.
    pub cell: u32,
    /// Subtracted, as the start of a timer is.
    pub negative: bool,
}

impl Term {
    pub fn slot(self) -> u32 {
        self.cell / self.bank.cells_per_slot()
    }
}

/// Where the banks lie in an arena, in cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layout {
    bases: PerBank,
    end: u32,
}

impl Layout {
    pub fn new(data_words: u32, slots: PerBank) -> Self {
        let mut layout = Self { bases: PerBank::default(), end: data_words.div_ceil(2) };
        for bank in Bank::ALL {
            if slots[bank] > 0 || bank == Bank::Counter {
                layout.end = layout.end.next_multiple_of(RESOLVE_STEP);
            }
            layout.bases[bank] = layout.end;
            layout.end += slots[bank] * bank.cells_per_slot();
        }
        layout
    }

    pub fn cell(&self, bank: Bank, cell: u32) -> u32 {
        self.bases[bank] + cell
    }

    /// The cells of all banks: what is read back, and what later sheets import.
    pub fn results(&self) -> std::ops::Range<u32> {
        self.bases[Bank::Counter]..self.end
    }

    /// Where a term lies, counted from the start of [`results`](Self::results).
    pub fn result_index(&self, term: Term) -> u32 {
        self.cell(term.bank, term.cell) - self.results().start
    }
}
