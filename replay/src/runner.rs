//! Feeds a script to a machine, and compares what comes back.

use crate::call::{Call, Kind, ObjectCall};
use crate::enums;
use crate::script::{Line, Script, SyntaxError, lower_bound};

/// What a call gave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// No value and no error.
    Nothing,
    /// A GL error code.
    Error(u32),
    /// One number.
    Number(u64),
    /// Several numbers.
    Words(Vec<u32>),
    /// The value of `QUERY_TARGET`.
    Enum(u32),
    /// The value of `CURRENT_QUERY`.
    Query(u32),
    /// The value of `TRANSFORM_FEEDBACK_BINDING`.
    Feedback(u32),
    /// The names that were generated.
    Names(Vec<u32>),
}

impl Reply {
    /// A value that was asked for by `pname`.
    pub(crate) fn parameter(pname: u32, value: u64) -> Self {
        match pname {
            enums::QUERY_TARGET => Self::Enum(value as u32),
            enums::CURRENT_QUERY => Self::Query(value as u32),
            enums::TRANSFORM_FEEDBACK_BINDING => Self::Feedback(value as u32),
            _ => Self::Number(value),
        }
    }
}

/// Something that carries out calls.
pub trait Machine {
    /// Carries out one. `names` holds the name of each bound word. The error is a broken script's.
    fn call(&mut self, call: &Call, names: &[u32]) -> impl Future<Output = Result<Reply, String>>;
}

/// One call that was run.
#[derive(Debug)]
pub struct Row<'a> {
    line: &'a Line,
    /// Its value, or its error's name.
    pub result: Option<String>,
    is_error: bool,
}

impl Row<'_> {
    /// The call's line number.
    pub fn line(&self) -> usize {
        self.line.number
    }

    fn is_as_expected(&self) -> bool {
        let Some(expected) = &self.line.expected else { return !self.is_error };
        match lower_bound(expected) {
            Some(Ok(bound)) => {
                self.result.as_ref().and_then(|result| result.parse::<i128>().ok()).is_some_and(|value| value > bound)
            }
            _ => self.result.as_ref() == Some(expected),
        }
    }
}

/// Binds the words that `call` generates, and spells out its reply.
pub(crate) fn take_reply(
    call: &Call,
    reply: &Reply,
    names: &mut [u32],
    spellings: &[(Kind, String)],
) -> Option<String> {
    if let Call::Generate(_, words) | Call::Object(ObjectCall::Generate { words, .. }) = call {
        let generated = if let Reply::Names(generated) = reply { &generated[..] } else { &[] };
        for (position, &word) in words.iter().enumerate() {
            names[word] = generated.get(position).copied().unwrap_or(0);
        }
    }
    let spell = |kind: Kind, name: u32| {
        let word = names.iter().zip(spellings).rfind(|&(&bound, word)| (word.0, bound) == (kind, name) && name != 0);
        word.map_or_else(|| name.to_string(), |(_, (_, spelling))| spelling.clone())
    };
    match reply {
        Reply::Nothing | Reply::Names(_) => None,
        Reply::Error(value) | Reply::Enum(value) => Some(enums::name_of(*value)),
        Reply::Number(value) => Some(value.to_string()),
        Reply::Words(words) => Some(words.iter().map(u32::to_string).collect::<Vec<_>>().join(" ")),
        &Reply::Query(name) => Some(spell(Kind::Query, name)),
        &Reply::Feedback(name) => Some(spell(Kind::Feedback, name)),
    }
}

/// Runs every call of a script.
pub async fn run<'a>(script: &'a Script, machine: &mut impl Machine) -> Result<Vec<Row<'a>>, SyntaxError> {
    let mut names = vec![0; script.words.spellings.len()];
    let mut rows = Vec::with_capacity(script.lines.len());
    for line in &script.lines {
        let reply = machine.call(&line.call, &names).await;
        let reply = reply.map_err(|problem| SyntaxError { line: line.number, text: line.text.clone(), problem })?;
        let result = take_reply(&line.call, &reply, &mut names, &script.words.spellings);
        rows.push(Row { line, result, is_error: matches!(reply, Reply::Error(_)) });
    }
    Ok(rows)
}

/// `FILE:LINE: CALL: expected X, got Y` for each row that is wrong, or the one reason why none ran.
pub fn mismatches(file: &str, rows: Result<Vec<Row<'_>>, SyntaxError>) -> Vec<String> {
    let describe = |row: &Row<'_>| {
        let [expected, got] = [&row.line.expected, &row.result].map(|value| value.as_deref().unwrap_or("no error"));
        format!("{file}:{}: {}: expected {expected}, got {got}", row.line.number, row.line.text)
    };
    match rows {
        Ok(rows) => rows.iter().filter(|row| !row.is_as_expected()).map(describe).collect(),
        Err(error) => vec![format!("{file}:{error}")],
    }
}
