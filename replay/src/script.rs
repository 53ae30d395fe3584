//! Reads the text of a script.

use crate::call::{Call, Words};

/// The most calls that a script may have, with its `Repeat` blocks unrolled.
const MAX_CALLS: usize = 4_000_000;

/// The version of GL that a script is written for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Profile {
    /// OpenGL 4.6 core.
    #[default]
    Gl46,
    /// OpenGL 3.3 core.
    Gl33,
    /// OpenGL ES 3.0, with no extension.
    Es30,
}

impl Profile {
    /// Every profile.
    pub const ALL: [Self; 3] = [Self::Gl46, Self::Gl33, Self::Es30];

    /// The word that names it in a script.
    pub fn word(self) -> &'static str {
        match self {
            Self::Gl46 => "gl46",
            Self::Gl33 => "gl33",
            Self::Es30 => "es30",
        }
    }
}

/// A line that cannot be understood, or carried out.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}: {text}: {problem}")]
pub struct SyntaxError {
    /// Its number, from 1.
    pub line: usize,
    /// The line.
    pub text: String,
    /// What is wrong with it.
    pub problem: String,
}

/// One call, with what it is expected to give.
#[derive(Debug)]
pub(crate) struct Line {
    pub number: usize,
    pub text: String,
    pub call: Call,
    pub expected: Option<String>,
}

/// A parsed script.
#[derive(Debug, Default)]
pub struct Script {
    /// The profile that it asks for.
    pub profile: Profile,
    pub(crate) lines: Vec<Line>,
    pub(crate) words: Words,
}

fn error(line: usize, text: &str, problem: impl Into<String>) -> SyntaxError {
    SyntaxError { line, text: text.to_owned(), problem: problem.into() }
}

/// An open `Repeat` block: its first line, its count, and the lines in it so far.
type Block<'a> = ((usize, &'a str), usize, Vec<(usize, &'a str)>);

impl Script {
    /// Parses a whole script.
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        let mut script = Self::default();
        let mut block: Option<Block<'_>> = None;
        for (raw, number) in text.trim_start_matches('\u{feff}').lines().flat_map(|line| line.split('\r')).zip(1..) {
            let line = raw.split('#').next().unwrap_or_default().trim();
            match (&line.split_whitespace().collect::<Vec<_>>()[..], &mut block) {
                ([], _) => {}
                (["Repeat", ..], Some(_)) => return Err(error(number, line, "Repeat blocks do not nest")),
                (["Repeat", arguments @ ..], None) => {
                    let times = if let [times] = arguments { times.parse().ok() } else { None };
                    block = Some((
                        (number, line),
                        times.ok_or_else(|| error(number, line, "Repeat takes one count"))?,
                        Vec::new(),
                    ));
                }
                (["EndRepeat"], _) => {
                    script.unroll(block.take().ok_or_else(|| error(number, line, "no Repeat block is open"))?)?
                }
                (_, Some((.., lines))) => lines.push((number, line)),
                (["Profile", arguments @ ..], None) => {
                    let profile = Profile::ALL.into_iter().find(|profile| arguments == [profile.word()]);
                    script.profile =
                        profile.ok_or_else(|| error(number, line, "the profile must be gl46, gl33 or es30"))?;
                    if !script.lines.is_empty() {
                        return Err(error(number, line, "Profile must come before the first call"));
                    }
                }
                (_, None) => script.push(number, line)?,
            }
        }
        block.map_or(Ok(script), |((number, line), ..)| Err(error(number, line, "the block has no EndRepeat")))
    }

    /// Reads and parses a script. The error names the file.
    #[cfg(not(target_family = "wasm"))]
    pub fn load(path: &std::path::Path) -> Result<Self, String> {
        Self::parse(&crate::files::read(path)?).map_err(|error| format!("{}:{error}", path.display()))
    }

    fn unroll(&mut self, ((number, line), times, lines): Block<'_>) -> Result<(), SyntaxError> {
        if times.saturating_mul(lines.len().max(1)) > MAX_CALLS.saturating_sub(self.lines.len()) {
            return Err(error(number, line, format!("a script may have at most {MAX_CALLS} calls")));
        }
        (0..times).try_for_each(|turn| {
            lines.iter().try_for_each(|(number, line)| self.push(*number, &line.replace("$i", &turn.to_string())))
        })
    }

    /// Appends one call, which may have an expectation.
    pub(crate) fn push(&mut self, number: usize, line: &str) -> Result<(), SyntaxError> {
        let (text, expected) = match line.split_once("=>") {
            Some((text, expected)) => (text.trim(), Some(expected.split_whitespace().collect::<Vec<_>>().join(" "))),
            None => (line, None),
        };
        if expected
            .as_deref()
            .is_some_and(|expected| expected.is_empty() || lower_bound(expected).is_some_and(|bound| bound.is_err()))
        {
            return Err(error(number, line, "`=>` must be followed by a value, an error, or `>` and a number"));
        }
        let call = Call::parse(text, &mut self.words).map_err(|problem| error(number, text, problem))?;
        self.lines.push(Line { number, text: text.to_owned(), call, expected });
        Ok(())
    }
}

/// The number in an expectation of the form `>N`.
pub(crate) fn lower_bound(expected: &str) -> Option<Result<i128, std::num::ParseIntError>> {
    expected.strip_prefix('>').map(|bound| bound.trim().parse())
}
