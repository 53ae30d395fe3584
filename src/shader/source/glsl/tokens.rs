//! GLSL as a list of tokens, with its macros expanded by the preprocessor that naga uses.

use pp_rs::token::{Float, Integer, Punct, TokenValue};

use crate::types::Error;

/// A word, number or operator. A whole directive is one token too.
#[derive(Clone, Debug)]
pub(super) struct Token {
    pub text: String,
    /// Counted from 0.
    pub line: usize,
}

impl PartialEq<str> for Token {
    fn eq(&self, text: &str) -> bool {
        self.text == text
    }
}

impl Token {
    pub fn is_directive(&self) -> bool {
        self.text.starts_with('#')
    }

    /// How much it adds to the depth of brackets.
    pub fn nesting(&self) -> i32 {
        match self.text.as_str() {
            "(" | "[" | "{" => 1,
            ")" | "]" | "}" => -1,
            _ => 0,
        }
    }
}

pub(super) fn tokenize(source: &str, defines: &[(&str, &str)]) -> Result<Vec<Token>, Error> {
    let line_ends: Vec<usize> = source.match_indices('\n').map(|(offset, _)| offset).collect();
    let line = |offset: u32| line_ends.partition_point(|&end| end < offset as usize);
    let mut preprocessor = pp_rs::pp::Preprocessor::new(source);
    for (name, value) in defines {
        preprocessor
            .add_define(name, value)
            .map_err(|(error, _)| Error::Shader(format!("the define {name:?}: {error:?}")))?;
    }
    let tokens = preprocessor.map(|token| match token {
        Ok(token) => Ok(Token { text: spell(&token.value), line: line(token.location.start) }),
        Err((error, location)) => Err(Error::Shader(format!("line {}: {error:?}", line(location.start) + 1))),
    });
    tokens.collect()
}

/// Writes tokens as text, each on its own line as far as that can be done, so that errors name the caller's lines.
pub(super) fn print(tokens: &[Token]) -> String {
    let (mut text, mut line) = (String::new(), 0);
    for token in tokens {
        let breaks = token.line.saturating_sub(line).max((token.is_directive() && text.ends_with(' ')).into());
        text += &"\n".repeat(breaks);
        text += &token.text;
        text.push(if token.is_directive() { '\n' } else { ' ' });
        line += breaks + usize::from(token.is_directive());
    }
    text
}

/// Cuts tokens after each one outside brackets for which `is_end` holds. It gets the tokens so far.
fn split_after(tokens: &[Token], is_end: impl Fn(&[Token]) -> bool) -> Vec<&[Token]> {
    let (mut pieces, mut start, mut depth) = (Vec::new(), 0, 0);
    for (index, token) in tokens.iter().enumerate() {
        depth += token.nesting();
        if (depth == 0 && is_end(&tokens[start..=index])) || index + 1 == tokens.len() {
            pieces.push(&tokens[start..=index]);
            start = index + 1;
        }
    }
    pieces
}

/// Cuts tokens into directives, declarations and functions.
pub(super) fn items(tokens: &[Token]) -> Vec<&[Token]> {
    split_after(tokens, |item| match item {
        [only] if only.is_directive() => true,
        [.., last] if last == "}" => item.windows(2).find(|pair| &pair[1] == "{").is_some_and(|pair| &pair[0] == ")"),
        [.., last] => last == ";",
        [] => false,
    })
}

/// Cuts tokens at the commas outside brackets.
pub(super) fn list(tokens: &[Token]) -> Vec<&[Token]> {
    let pieces = split_after(tokens, |piece| piece.last().is_some_and(|last| last == ","));
    pieces.into_iter().map(|piece| strip_last(piece, ",")).collect()
}

pub(super) fn strip_last<'a>(tokens: &'a [Token], text: &str) -> &'a [Token] {
    tokens.split_last().filter(|(last, _)| *last == text).map_or(tokens, |(_, rest)| rest)
}

/// For tokens that start with a bracket: what is inside it, and what follows it.
pub(super) fn split_brackets(tokens: &[Token]) -> Option<(&[Token], &[Token])> {
    let mut depth = 0;
    let end = tokens.iter().position(|token| {
        depth += token.nesting();
        depth == 0
    })?;
    Some((tokens.get(1..end)?, &tokens[end + 1..]))
}

fn spell(value: &TokenValue) -> String {
    let directive = |name: &str, tokens: &[pp_rs::token::Token]| {
        tokens.iter().fold(format!("#{name}"), |text, token| text + " " + &spell(&token.value))
    };
    match *value {
        TokenValue::Ident(ref name) => name.clone(),
        TokenValue::Integer(Integer { value, signed, width }) => {
            let size = [(16, "s"), (64, "l")].into_iter().find(|&(bits, _)| bits == width).unwrap_or_default().1;
            format!("{value}{}{size}", if signed { "" } else { "u" })
        }
        TokenValue::Float(Float { value, width }) => {
            let size = [(16, "hf"), (64, "lf")].into_iter().find(|&(bits, _)| bits == width).unwrap_or_default().1;
            if value.is_finite() { format!("{value:?}{size}") } else { format!("1e999{size}") }
        }
        TokenValue::Punct(punct) => spell_punctuation(punct).to_owned(),
        TokenValue::Version(ref version) => directive("version", &version.tokens),
        TokenValue::Extension(ref extension) => directive("extension", &extension.tokens),
        TokenValue::Pragma(ref pragma) => directive("pragma", &pragma.tokens),
    }
}

#[rustfmt::skip]
fn spell_punctuation(punct: Punct) -> &'static str {
    use Punct::*;
    match punct {
        AddAssign => "+=", SubAssign => "-=", MulAssign => "*=", DivAssign => "/=", ModAssign => "%=",
        LeftShiftAssign => "<<=", RightShiftAssign => ">>=", AndAssign => "&=", XorAssign => "^=", OrAssign => "|=",
        Increment => "++", Decrement => "--", LogicalAnd => "&&", LogicalOr => "||", LogicalXor => "^^",
        LessEqual => "<=", GreaterEqual => ">=", EqualEqual => "==", NotEqual => "!=", LeftShift => "<<", RightShift => ">>",
        LeftBrace => "{", RightBrace => "}", LeftParen => "(", RightParen => ")", LeftBracket => "[", RightBracket => "]",
        LeftAngle => "<", RightAngle => ">", Semicolon => ";", Comma => ",", Colon => ":", Dot => ".", Equal => "=",
        Bang => "!", Minus => "-", Tilde => "~", Plus => "+", Star => "*", Slash => "/", Percent => "%",
        Pipe => "|", Caret => "^", Ampersand => "&", Question => "?",
    }
}
