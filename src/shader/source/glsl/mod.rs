//! Takes the inputs and outputs out of GLSL, and declares what naga lacks of a geometry shader, so that naga can parse it.

mod mend;
mod rewrite;
mod tokens;

use naga::{Expression, Literal, Module, SampleLevel, ShaderStage};
use rewrite::{LAYOUT_VALUE, Rewritten, Settings, Stage, rewrite};
use tokens::{Token, print, tokenize};

use super::declarations::{Body, Declarations, refuse_output};
use crate::rules::Topology;
use crate::shader::{parse, walk};
use crate::types::Error;

/// GL's least `GL_MAX_CLIP_DISTANCES`, and wgpu's most.
const MAX_DISTANCES: u32 = 8;

/// The built-ins that are declared if a shader uses them and does not declare them itself.
const OUTPUTS: [(&str, &str); 4] = [
    ("gl_Position", "out vec4 gl_Position;"),
    ("gl_PointSize", "out float gl_PointSize;"),
    ("gl_ClipDistance", "out gl_PerVertex { float gl_ClipDistance[]; };"),
    ("gl_CullDistance", "out gl_PerVertex { float gl_CullDistance[]; };"),
];
const OF_GEOMETRY: [(&str, &str); 4] = [
    (
        "gl_in",
        "in gl_PerVertex { vec4 gl_Position; float gl_PointSize; float gl_ClipDistance[8], gl_CullDistance[8]; } gl_in[];",
    ),
    ("gl_PrimitiveIDIn", "in int gl_PrimitiveIDIn;"),
    ("gl_InvocationID", "in int gl_InvocationID;"),
    ("gl_PrimitiveID", "out int gl_PrimitiveID;"),
];
const GEOMETRY_FUNCTIONS: &str = "void EmitStreamVertex(int stream) {} void EmitVertex() { EmitStreamVertex(0); } \
    void EndStreamPrimitive(int stream) {} void EndPrimitive() { EndStreamPrimitive(0); }";

/// `None` for a stage that naga can parse as it is.
pub(super) fn lower(
    source: &str,
    (stage, is_geometry): (ShaderStage, bool),
    defines: &[(&str, &str)],
    can_clip: bool,
) -> Result<Option<(Module, Vec<Declarations>)>, Error> {
    let (own_stage, stage) = match stage {
        _ if is_geometry => (Stage::Geometry, ShaderStage::Vertex),
        ShaderStage::Vertex => (Stage::Vertex, stage),
        ShaderStage::Fragment => (Stage::Fragment, stage),
        _ => return Ok(None),
    };
    let mut tokens = tokenize(source, defines)?;
    let mut settings = Settings { stage: own_stage, can_clip, corners: 1, distances: distances(&tokens), values: &[] };
    if own_stage != Stage::Fragment {
        let first = rewrite(&tokens, settings)?;
        settings.corners = first.modes.input.map_or(1, |mode| Topology::of_geometry_input(mode).corners());
        add_built_ins(&mut tokens, &first, own_stage)?;
        mend::name_first_level(&mut tokens);
    }
    let mut rewritten = rewrite(&tokens, settings)?;
    mend::reverse_array_sizes(&mut rewritten.tokens);
    let shader = print(&mend::split_globals(&rewritten.tokens)).into();
    let mut module = parse(&wgpu::ShaderSource::Glsl { shader, stage, defines: &[] })?;
    if rewritten.values > 0 {
        let values = (0..rewritten.values).map(|index| layout_value(&module, index)).collect::<Result<Vec<_>, _>>()?;
        rewritten = rewrite(&tokens, Settings { values: &values, ..settings })?;
    }
    if own_stage != Stage::Fragment {
        sample_first_level(&mut module);
    }

    let Rewritten { declarations, strides, modes, .. } = rewritten;
    let find = |name: String| module.global_variables.fetch_if(|variable| variable.name.as_ref() == Some(&name));
    let list = declarations.into_iter().map(|declaration| declaration.with_variables(find)).collect::<Option<_>>();
    let list = list.ok_or_else(|| Error::Shader("an input or output is not declared as a variable".to_owned()))?;
    Ok(Some((module, vec![Declarations { entry: 0, list, strides, modes }])))
}

/// Whether the shader uses a built-in as a variable, and not just as a member of `gl_in`.
fn mentions(tokens: &[Token], name: &str) -> bool {
    tokens.windows(2).any(|pair| &pair[0] != "." && &pair[1] == name)
}

/// The size of a `gl_ClipDistance` that is given none: one more than its largest index. It is the most that there can be
/// unless each index is a number, or a constant that is defined as one.
fn distances(tokens: &[Token]) -> u32 {
    let number = |token: &Token| token.text.trim_end_matches('u').parse::<u32>().ok();
    let constant = |name: &Token| {
        let is_definition =
            |it: &&[Token]| &it[0] == "const" && it[2].text == name.text && &it[3] == "=" && &it[5] == ";";
        number(&tokens.windows(6).find(is_definition)?[4])
    };
    let is_distance = |token: &Token| token == "gl_ClipDistance" || token == "gl_CullDistance";
    let uses = tokens.windows(5).filter(|it| &it[0] != "." && is_distance(&it[1]) && &it[2] == "[" && &it[3] != "]");
    let sizes = uses.map(|it| {
        let index = number(&it[3]).or_else(|| constant(&it[3])).filter(|_| &it[4] == "]");
        index.map_or(MAX_DISTANCES, |last| last.saturating_add(1))
    });
    sizes.max().unwrap_or(1).min(MAX_DISTANCES)
}

/// Declares the built-ins that the shader needs, after its first directives.
fn add_built_ins(tokens: &mut Vec<Token>, found: &Rewritten, stage: Stage) -> Result<(), Error> {
    if let Some(name) = ["gl_Layer", "gl_ViewportIndex"].into_iter().find(|name| mentions(tokens, name)) {
        return Err(refuse_output(name));
    }
    let is_declared = |name: &str| {
        found.declarations.iter().any(|declaration| match &declaration.body {
            Body::Variable(variable) | Body::Block { variable, .. } => variable == name,
            Body::LooseBlock { members, .. } => members.iter().any(|(variable, _)| variable == name),
        })
    };
    let is_geometry = stage == Stage::Geometry;
    let built_ins = OUTPUTS.into_iter().chain(OF_GEOMETRY.into_iter().filter(|_| is_geometry));
    let needed = built_ins.filter(|(name, _)| mentions(tokens, name) && !is_declared(name)).map(|(_, text)| text);
    let text: String = needed.chain(is_geometry.then_some(GEOMETRY_FUNCTIONS)).collect();
    let start = tokens.iter().take_while(|token| token.is_directive()).count();
    let line = tokens.get(start).map_or(0, |token| token.line);
    tokens.splice(start..start, tokenize(&text, &[])?.into_iter().map(|token| Token { line, ..token }));
    Ok(())
}

fn layout_value(module: &Module, index: usize) -> Result<u32, Error> {
    let constant = module.constants.fetch_if(|constant| constant.name == Some(format!("{LAYOUT_VALUE}{index}")));
    match constant.and_then(|constant| walk::literal(module, Expression::Constant(constant))) {
        Some(Literal::U32(value)) => Ok(value),
        _ => Err(Error::Shader("the value of a layout qualifier is not a constant".to_owned())),
    }
}

/// Outside a fragment shader there are no derivatives, so the depth comparisons that name no level sample level 0.
fn sample_first_level(module: &mut Module) {
    for (_, expression) in walk::functions(module).flat_map(|function| function.expressions.iter_mut()) {
        if let Expression::ImageSample { level: level @ SampleLevel::Auto, .. } = expression {
            *level = SampleLevel::Zero;
        }
    }
}
