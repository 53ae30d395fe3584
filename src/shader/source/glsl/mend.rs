//! Rewrites the valid GLSL that naga would take with no error, and get wrong.

use super::tokens::{Token, items, list, split_brackets, strip_last};

/// The shader's own `main`, and with a number after it, a function that initializes a global variable.
const OWN_MAIN: &str = "wgpu_gl_query_main";

/// The words that can precede a name without being its type.
const STATEMENT_WORDS: [&str; 4] = ["return", "else", "do", "case"];

fn is_word(token: &Token) -> bool {
    token.text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
}

/// naga reads `int a[2][3]` as three arrays of two. This reverses the sizes of each declaration and constructor.
pub(super) fn reverse_array_sizes(tokens: &mut [Token]) {
    // The depth of brackets at which a comma is followed by one more declarator.
    let (mut depth, mut declaration) = (0, None);
    for index in 1..tokens.len() {
        let (previous, token) = (&tokens[index - 1], &tokens[index]);
        depth += token.nesting();
        declaration = declaration.filter(|&declared| declared <= depth && token != ";");
        if !is_word(token) {
            continue;
        }
        let follows_type = (is_word(previous) && !STATEMENT_WORDS.contains(&&*previous.text)) || previous == "]";
        let is_declared = follows_type || (previous == "," && declaration == Some(depth));
        declaration = if is_declared { Some(depth) } else { declaration };

        let (mut sizes, mut rest) = (Vec::new(), &tokens[index + 1..]);
        while let Some((size, after)) = rest.first().filter(|first| *first == "[").and_then(|_| split_brackets(rest)) {
            sizes.push(rest[..size.len() + 2].to_vec());
            rest = after;
        }
        // In `else a[i][j] = x` nothing is declared, and in `const int[2][3] a` the word is a type.
        let is_type = rest.first().is_some_and(|next| is_word(next) || next == "(");
        if is_declared || is_type {
            let reversed: Vec<Token> = sizes.into_iter().rev().flatten().collect();
            tokens[index + 1..][..reversed.len()].clone_from_slice(&reversed);
        }
    }
}

/// naga drops the initializer of a global variable unless that is a constant. And in `int a[2], b;` it makes `b` an
/// array too. This declares each variable by itself, and runs the initializers before `main`.
pub(super) fn split_globals(tokens: &[Token]) -> Vec<Token> {
    let (mut output, mut calls) = (Vec::new(), String::new());
    let write = |output: &mut Vec<Token>, text: &str, line: usize| {
        output.extend(text.split_whitespace().map(|text| Token { text: text.to_owned(), line }));
    };
    for item in items(tokens) {
        let is_variable = item.last().is_some_and(|last| last == ";")
            && !item.iter().any(|token| ["const", "uniform", "buffer", "layout", "{"].contains(&&*token.text));
        if !is_variable {
            output.extend_from_slice(item);
            continue;
        }
        let (line, mut ty) = (item[0].line, None);
        for declarator in list(strip_last(item, ";")) {
            let (declared, value) = declarator.split_at(declarator.iter().take_while(|token| *token != "=").count());
            let mut depth = 0;
            let name = declared.iter().rposition(|token| {
                depth += token.nesting();
                depth == 0 && is_word(token)
            });
            let (prefix, from_name) = declared.split_at(name.unwrap_or(0));
            output.extend_from_slice(ty.get_or_insert(prefix));
            output.extend_from_slice(from_name);
            write(&mut output, ";", line);
            if let Some(name) = from_name.first().filter(|_| !value.is_empty()) {
                let function = format!("{OWN_MAIN}{}", output.len());
                write(&mut output, &format!("void {function} ( ) {{ {}", name.text), line);
                output.extend_from_slice(value);
                write(&mut output, "; }", line);
                calls += &format!("{function} ( ) ; ");
            }
        }
    }
    if let Some(line) = output.last().filter(|_| !calls.is_empty()).map(|last| last.line) {
        output.iter_mut().filter(|token| *token == "main").for_each(|token| OWN_MAIN.clone_into(&mut token.text));
        write(&mut output, &format!("void main ( ) {{ {calls} {OWN_MAIN} ( ) ; }}"), line);
    }
    output
}

/// Outside a fragment shader GL's `texture` samples level 0. This makes each such call name that level, unless it compares
/// depth. naga's own way to say level 0 gives valid HLSL only for comparisons.
pub(super) fn name_first_level(tokens: &mut Vec<Token>) {
    for index in (0..tokens.len()).rev() {
        let (explicit, count) = match tokens[index].text.as_str() {
            "texture" => ("textureLod", 2),
            "textureProj" => ("textureProjLod", 2),
            "textureOffset" => ("textureLodOffset", 3),
            "textureProjOffset" => ("textureProjLodOffset", 3),
            _ => continue,
        };
        let arguments = split_brackets(&tokens[index + 1..]).map_or(Vec::new(), |(inside, _)| list(inside));
        let [sampler @ [ty, open, ..], coordinates, ..] = arguments[..] else { continue };
        if arguments.len() == count && open == "(" && ty.text.contains("sampler") && !ty.text.ends_with("Shadow") {
            let (end, line) = (index + 3 + sampler.len() + coordinates.len(), ty.line);
            explicit.clone_into(&mut tokens[index].text);
            tokens.splice(end..end, [",", "0.0"].map(|text| Token { text: text.to_owned(), line }));
        }
    }
}
