//! Rewrites the `in` and `out` declarations of GLSL as plain global variables, and notes what they said.

use naga::{Interpolation, Sampling};

use super::tokens::{Token, items, list, split_brackets, strip_last};
use crate::shader::source::declarations::{Body, BuiltIn, Declaration, Modes, Qualifiers};
use crate::types::{DrawMode, Error, Primitive, require};

/// The prefix of the constants that have naga work out the expressions in `layout`s. Their number follows it.
pub(super) const LAYOUT_VALUE: &str = "wgpu_gl_query_layout_";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Vertex,
    Geometry,
    Fragment,
}

/// What a rewrite needs to know. An earlier rewrite finds some of that out.
#[derive(Clone, Copy)]
pub(super) struct Settings<'a> {
    pub stage: Stage,
    pub can_clip: bool,
    /// The sizes of arrays that are declared without one: a geometry shader's inputs, and `gl_ClipDistance`.
    pub corners: u32,
    pub distances: u32,
    /// The values of the [`LAYOUT_VALUE`] constants.
    pub values: &'a [u32],
}

/// The outcome of a rewrite.
#[derive(Default)]
pub(super) struct Rewritten {
    pub tokens: Vec<Token>,
    pub declarations: Vec<Declaration<String>>,
    pub strides: Vec<(u32, u32)>,
    pub modes: Modes,
    /// How many [`LAYOUT_VALUE`] constants it has.
    pub values: usize,
}

/// The qualifiers in front of a declaration, as far as they can be read without knowing that it is to be rewritten.
#[derive(Default)]
struct Prefix<'a> {
    is_output: Option<bool>,
    qualifiers: Qualifiers,
    layout: Vec<&'a [Token]>,
}

fn split_prefix(mut tokens: &[Token]) -> (Prefix<'_>, &[Token]) {
    let mut prefix = Prefix::default();
    while let Some((first, mut rest)) = tokens.split_first() {
        let qualifiers = &mut prefix.qualifiers;
        match first.text.as_str() {
            "layout" => {
                let Some((entries, after)) = split_brackets(rest) else { break };
                prefix.layout.extend(list(entries));
                rest = after;
            }
            "in" | "out" => prefix.is_output = Some(first == "out"),
            "flat" => qualifiers.interpolation = Some(Interpolation::Flat),
            "noperspective" => qualifiers.interpolation = Some(Interpolation::Linear),
            "centroid" => qualifiers.sampling = Some(Sampling::Centroid),
            "sample" => qualifiers.sampling = Some(Sampling::Sample),
            "invariant" => qualifiers.invariant = true,
            "smooth" | "precise" | "lowp" | "mediump" | "highp" => {}
            _ => break,
        }
        tokens = rest;
    }
    (prefix, tokens)
}

/// The names that `type a, b[2];` declares.
fn declared_names(tokens: &[Token]) -> Option<Vec<&str>> {
    let type_length = if tokens.first()? == "struct" { tokens.iter().position(|token| token == "{")? } else { 1 };
    let mut rest = strip_last(tokens, ";").get(type_length..)?;
    while rest.first().is_some_and(|first| first == "{" || first == "[") {
        rest = split_brackets(rest)?.1;
    }
    list(rest).into_iter().map(|declarator| Some(declarator.first()?.text.as_str())).collect()
}

struct Rewriter<'a> {
    settings: Settings<'a>,
    out: Rewritten,
    /// What `layout(…) out;` has said.
    defaults: Qualifiers,
    /// The outputs that `invariant name;` has named.
    invariant: Vec<&'a str>,
    line: usize,
}

pub(super) fn rewrite(tokens: &[Token], settings: Settings<'_>) -> Result<Rewritten, Error> {
    let items = items(tokens);
    let invariant = items.iter().filter_map(|item| named_invariant(item)).flatten().collect();
    let mut rewriter =
        Rewriter { settings, out: Rewritten::default(), defaults: Qualifiers::default(), invariant, line: 0 };
    for item in items.into_iter().filter(|item| named_invariant(item).is_none()) {
        rewriter.line = item[0].line;
        rewriter.item(item)?;
    }
    Ok(rewriter.out)
}

/// The names in `invariant a, b;`.
fn named_invariant(item: &[Token]) -> Option<Vec<&str>> {
    let (_, names) = strip_last(item, ";").split_first().filter(|(first, _)| *first == "invariant")?;
    list(names).into_iter().map(|name| if let [name] = name { Some(name.text.as_str()) } else { None }).collect()
}

impl Rewriter<'_> {
    fn item(&mut self, item: &[Token]) -> Result<(), Error> {
        let (prefix, rest) = split_prefix(item);
        let has_no_variable = strip_last(rest, ";").is_empty();
        let is_for_naga = match (self.settings.stage, prefix.is_output) {
            (_, None) | (Stage::Fragment, Some(true)) => true,
            (Stage::Geometry, _) | (Stage::Vertex, Some(true)) => false,
            (_, Some(false)) => has_no_variable || rest.get(1).is_some_and(|name| name.text.starts_with("gl_")),
        };
        if is_for_naga {
            self.out.tokens.extend_from_slice(item);
            return Ok(());
        }
        let is_output = prefix.is_output == Some(true);
        let mut qualifiers = self.qualifiers(&prefix)?;
        if is_output {
            qualifiers = qualifiers.within(self.defaults);
        }
        let vertices = (self.settings.stage == Stage::Geometry && !is_output).then_some(self.settings.corners);
        match rest {
            _ if has_no_variable => {
                self.out
                    .strides
                    .extend(qualifiers.xfb_stride.map(|stride| (qualifiers.xfb_buffer.unwrap_or(0), stride)));
                self.defaults = if is_output { qualifiers } else { self.defaults };
            }
            [name, block @ ..] if name != "struct" && block.first().is_some_and(|first| first == "{") => {
                let body = self.block(&name.text, block, vertices)?;
                self.out.declarations.push(Declaration { is_output, qualifiers, body });
            }
            _ => {
                for (name, own) in self.variables(rest, qualifiers, vertices)? {
                    // On a device with no clip distances, this form still declares an output that can be captured.
                    let is_plain = own.built_in == Some(BuiltIn::ClipDistance) && !self.settings.can_clip;
                    let qualifiers = Qualifiers { built_in: own.built_in.filter(|_| !is_plain), ..own };
                    self.out.declarations.push(Declaration { is_output, qualifiers, body: Body::Variable(name) });
                }
            }
        }
        Ok(())
    }

    /// Rewrites `{ members } instance[size];`.
    fn block(&mut self, name: &str, tokens: &[Token], vertices: Option<u32>) -> Result<Body<String>, Error> {
        let (body, instance) = split_brackets(tokens).ok_or_else(|| self.error("a block is not closed"))?;
        let members =
            items(body).into_iter().map(split_prefix).map(|(prefix, rest)| Ok((self.qualifiers(&prefix)?, rest)));
        let members: Vec<(Qualifiers, &[Token])> = members.collect::<Result<_, Error>>()?;
        let variable = strip_last(instance, ";").first().map(|name| name.text.clone());
        let ty = format!("wgpu_gl_query_block_{}", self.out.declarations.len());
        if variable.is_some() {
            self.write(&["struct", &ty, "{"]);
        }
        let mut declared = Vec::new();
        for (qualifiers, tokens) in members {
            declared.extend(self.variables(tokens, qualifiers, None)?);
        }
        let Some(variable) = variable else { return Ok(Body::LooseBlock { name: name.to_owned(), members: declared }) };
        self.write(&["}", ";", &ty]);
        self.write_sized(instance, vertices);
        Ok(Body::Block { name: name.to_owned(), variable, members: declared.into_iter().map(|(_, own)| own).collect() })
    }

    /// Writes `type a, b[2];`, and returns each name with its qualifiers.
    fn variables(
        &mut self,
        tokens: &[Token],
        qualifiers: Qualifiers,
        vertices: Option<u32>,
    ) -> Result<Vec<(String, Qualifiers)>, Error> {
        let names =
            declared_names(tokens).filter(|names| !names.is_empty()).ok_or_else(|| self.error("a name is expected"))?;
        let distances = names
            .iter()
            .any(|name| name.ends_with("Distance") && name.starts_with("gl_"))
            .then_some(self.settings.distances);
        self.write_sized(tokens, vertices.or(distances));
        let variables = names.into_iter().map(|name| {
            let built_in = BuiltIn::ALL.into_iter().find(|it| it.name() == name && qualifiers.location.is_none());
            let invariant = qualifiers.invariant || self.invariant.contains(&name);
            (name.to_owned(), Qualifiers { built_in, invariant, ..qualifiers })
        });
        Ok(variables.collect())
    }

    fn write(&mut self, words: &[&str]) {
        self.out.tokens.extend(words.iter().map(|&text| Token { text: text.to_owned(), line: self.line }));
    }

    /// Writes tokens, with `size` in each `[]`.
    fn write_sized(&mut self, tokens: &[Token], size: Option<u32>) {
        for (index, token) in tokens.iter().enumerate() {
            self.out.tokens.push(token.clone());
            if let Some(size) = size.filter(|_| token == "[" && tokens.get(index + 1).is_some_and(|next| next == "]")) {
                self.write(&[&size.to_string()]);
            }
        }
    }

    /// Reads the `layout` of a declaration. What that says of a whole geometry shader goes to the modes.
    fn qualifiers(&mut self, prefix: &Prefix<'_>) -> Result<Qualifiers, Error> {
        let mut qualifiers = prefix.qualifiers;
        for entry in &prefix.layout {
            let (name, value) = match entry {
                [name] => (name, None),
                [name, equals, expression @ ..] if equals == "=" => (name, Some(self.value(expression))),
                _ => return Err(self.error("a layout qualifier is expected")),
            };
            let earlier = self.out.modes;
            let (modes, is_geometry) = (&mut self.out.modes, self.settings.stage == Stage::Geometry);
            match (name.text.as_str(), value, prefix.is_output) {
                ("location", Some(_), _) => qualifiers.location = value,
                ("component", Some(_), _) => qualifiers.component = value,
                ("xfb_buffer", Some(_), None | Some(true)) => qualifiers.xfb_buffer = value,
                ("xfb_offset", Some(_), None | Some(true)) => qualifiers.xfb_offset = value,
                ("xfb_stride", Some(_), None | Some(true)) => qualifiers.xfb_stride = value,
                ("stream", Some(_), None | Some(true)) if is_geometry => qualifiers.stream = value,
                ("invocations", Some(_), Some(false)) if is_geometry => modes.invocations = value,
                ("max_vertices", Some(_), Some(true)) if is_geometry => modes.max_vertices = value,
                (other, ..) => {
                    let is_known =
                        is_geometry && value.is_none() && note_primitive(modes, other, prefix.is_output == Some(true));
                    require(is_known, || self.error(&format!("the layout qualifier {other:?} does not belong here")))?;
                }
            }
            let is_settled = self.out.values == 0 || !self.settings.values.is_empty();
            require(!is_settled || self.out.modes.agree_with(earlier), || {
                self.error(&format!("the layout qualifier {:?} contradicts an earlier one", name.text))
            })?;
        }
        Ok(qualifiers)
    }

    fn value(&mut self, expression: &[Token]) -> u32 {
        if let [number] = expression
            && let Ok(value) = number.text.trim_end_matches('u').parse()
        {
            return value;
        }
        self.write(&["const", "uint", &format!("{LAYOUT_VALUE}{}", self.out.values), "=", "uint", "("]);
        self.out.tokens.extend_from_slice(expression);
        self.write(&[")", ";"]);
        self.out.values += 1;
        self.settings.values.get(self.out.values - 1).copied().unwrap_or(0)
    }

    fn error(&self, problem: &str) -> Error {
        Error::Shader(format!("line {}: {problem}", self.line + 1))
    }
}

/// Returns whether `name` is a primitive that a geometry shader can take, or emit.
fn note_primitive(modes: &mut Modes, name: &str, is_output: bool) -> bool {
    match (name, is_output) {
        ("points", false) => modes.input = Some(DrawMode::Points),
        ("lines", false) => modes.input = Some(DrawMode::Lines),
        ("lines_adjacency", false) => modes.input = Some(DrawMode::LinesAdjacency),
        ("triangles", false) => modes.input = Some(DrawMode::Triangles),
        ("triangles_adjacency", false) => modes.input = Some(DrawMode::TrianglesAdjacency),
        ("points", true) => modes.output = Some(Primitive::Points),
        ("line_strip", true) => modes.output = Some(Primitive::Lines),
        ("triangle_strip", true) => modes.output = Some(Primitive::Triangles),
        _ => return false,
    }
    true
}
