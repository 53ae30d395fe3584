//! What a run lets its caller see, and how two runs differ in that.

use std::collections::BTreeMap;

use super::program::BufferName;
use super::readback::Readback;

/// The step at which something was seen, and its name. The end of the program counts as one more step.
type Key = (usize, String);

fn buffer_key(step: usize, name: BufferName) -> Key {
    (step, format!("buffer {name:?}"))
}

/// What came of a request to lend the pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loan {
    Drawn,
    /// The call succeeded, and did not run the borrower.
    Skipped,
    Refused,
}

#[derive(PartialEq)]
enum Value {
    /// A poll found no result yet, which is never wrong.
    Pending,
    Result(u64),
    Loan(Loan),
    Bytes(Vec<u8>),
}

/// Everything that one run has seen.
#[derive(Default)]
pub struct Observations {
    values: BTreeMap<Key, Value>,
    copies: Vec<(Key, Readback)>,
}

impl Observations {
    pub fn add_result(&mut self, step: usize, result: Option<u64>) {
        self.values.insert((step, "the result".to_owned()), result.map_or(Value::Pending, Value::Result));
    }

    pub fn add_copy(&mut self, step: usize, name: String, copy: Readback) {
        self.copies.push(((step, name), copy));
    }

    pub fn add_buffer(&mut self, step: usize, name: BufferName, copy: Readback) {
        self.copies.push((buffer_key(step, name), copy));
    }

    pub fn add_loan(&mut self, step: usize, loan: Loan) {
        self.values.insert((step, "the loan".to_owned()), Value::Loan(loan));
    }

    /// What a buffer held at `step`, if it was copied there and has been fetched.
    pub fn buffer(&self, step: usize, name: BufferName) -> Option<&[u8]> {
        let Value::Bytes(bytes) = self.values.get(&buffer_key(step, name))? else { return None };
        Some(bytes)
    }

    /// Reads the copies, which must all be submitted.
    pub async fn fetch(&mut self, device: &wgpu::Device) -> Result<(), String> {
        let reads: Vec<_> = self.copies.drain(..).map(|(key, copy)| (key, copy.read(device))).collect();
        for (key, read) in reads {
            self.values.insert(key, Value::Bytes(read.await?));
        }
        Ok(())
    }

    /// A line for each value that is not as in `expected`, in the order of the steps.
    pub fn differences(&self, expected: &Self) -> Vec<String> {
        let difference = |(key, expected): (&Key, &Value)| {
            let how = match (expected, self.values.get(key)) {
                (_, Some(Value::Pending)) => return None,
                (_, Some(got)) if got == expected => return None,
                (Value::Result(expected), Some(Value::Result(got))) => format!("expected {expected}, got {got}"),
                (Value::Loan(expected), Some(Value::Loan(got))) => format!("expected {expected:?}, got {got:?}"),
                (Value::Bytes(expected), Some(Value::Bytes(got))) => first_different_word(expected, got),
                _ => "the library's run lacks it".to_owned(),
            };
            Some(format!("step {}: {}: {how}", key.0, key.1))
        };
        expected.values.iter().filter_map(difference).collect()
    }
}

fn first_different_word(expected: &[u8], got: &[u8]) -> String {
    let pairs = expected.chunks(4).zip(got.chunks(4)).enumerate();
    let mut different = pairs.filter(|(_, (expected, got))| expected != got);
    let Some((index, (expected, got))) = different.next() else { return "the sizes differ".to_owned() };
    let others = different.count();
    format!("at byte {} expected {expected:02x?}, got {got:02x?}, and {others} more words differ", 4 * index)
}
