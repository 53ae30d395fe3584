//! Compiles GL's shaders of any version to SPIR-V, with glslang. The library takes that as it comes.

use std::collections::HashSet;
use std::hash::{Hash, Hasher};
use std::path::PathBuf;
use std::process::Command;

use spirv::{Decoration, ExecutionMode, Op, StorageClass};

use crate::gap;

/// The uniform that has `glPointSize`.
pub const POINT_SIZE: &str = "front_point_size";

/// GLSL reserves `gl_`, so the built-ins that Vulkan lacks are declared with this prefix. They get their names back.
const STAND_IN: &str = "gL_";

/// Those built-ins: the stages that have each, its name after `gl_`, and its declaration.
const OLD_BUILT_INS: &[(&str, &str, &str)] = &[
    ("vert", "Vertex", "in vec4 gL_Vertex;"),
    ("vert", "Color", "in vec4 gL_Color;"),
    ("vert", "MultiTexCoord0", "in vec4 gL_MultiTexCoord0;"),
    ("vert", "ModelViewProjectionMatrix", "uniform mat4 gL_ModelViewProjectionMatrix;"),
    ("vert geom", "ClipVertex", "out vec4 gL_ClipVertex;"),
    ("vert geom", "FrontColor", "out vec4 gL_FrontColor;"),
    ("vert geom", "BackColor", "out vec4 gL_BackColor;"),
    ("vert geom", "FrontSecondaryColor", "out vec4 gL_FrontSecondaryColor;"),
    ("vert geom", "BackSecondaryColor", "out vec4 gL_BackSecondaryColor;"),
    ("vert geom", "TexCoord", "out vec4 gL_TexCoord[2];"),
    ("vert geom", "FogFragCoord", "out float gL_FogFragCoord;"),
    // The front end has one layer and one viewport, so these two can only be captured.
    ("geom", "Layer", "out int gL_Layer;"),
    ("geom", "ViewportIndex", "out int gL_ViewportIndex;"),
    ("frag", "Color", "in vec4 gL_FrontColor;\n#define gL_Color gL_FrontColor"),
    ("frag", "TexCoord", "in vec4 gL_TexCoord[2];"),
    ("frag", "FragColor", "out vec4 gL_FragColor;"),
];

/// Compiles the stages of one program, and numbers their resources in bind group 0.
#[derive(Default)]
pub struct Compiler {
    next_binding: u32,
    workgroup_size: Option<[u32; 3]>,
}

impl Compiler {
    /// Links the shaders of one `stage`, which has glslang's name.
    pub fn compile(&mut self, stage: &str, sources: &[String]) -> wgpu::ShaderSource<'static> {
        let sources: Vec<String> = sources.iter().map(|source| modernize(source, stage)).collect();
        let words: Vec<u32> = bytemuck::pod_collect_to_vec(&glslang(&sources, stage));
        // glslang numbers the inputs that GL finds by name. With no location, the library finds them by name too.
        let has_location =
            |declaration: &str| ["location", "in"].iter().all(|it| words_of(declaration).any(|word| word == *it));
        let goes_by_name = stage != "vert" && !sources.iter().any(|source| source.split(';').any(has_location));
        wgpu::ShaderSource::SpirV(self.adjust(&words, goes_by_name).into())
    }

    /// As [`compile`](Self::compile). The size is put in afterwards, so shaders that differ only in that share glslang's work.
    pub fn compile_compute(&mut self, sources: &[String], workgroup_size: [u32; 3]) -> wgpu::ShaderSource<'static> {
        let without_size =
            |source: &String| source.split_inclusive([';', '\n']).filter(|it| !it.contains("local_size_")).collect();
        self.workgroup_size = Some(workgroup_size);
        self.compile("comp", &sources.iter().map(without_size).collect::<Vec<String>>())
    }

    fn adjust(&mut self, words: &[u32], goes_by_name: bool) -> Vec<u32> {
        let (header, mut rest) = words.split_at(5);
        let next =
            || rest.split_off(..*rest.first()? as usize >> 16).map(|whole| (Op::from_u32(whole[0] & 0xffff), whole));
        let instructions: Vec<(Option<Op>, &[u32])> = std::iter::from_fn(next).collect();
        let is_input =
            |&&(op, whole): &&(Option<Op>, &[u32])| op == Some(Op::Variable) && whole[3] == StorageClass::Input as u32;
        let inputs: HashSet<u32> = instructions.iter().filter(is_input).map(|(_, whole)| whole[2]).collect();

        let mut output = header.to_vec();
        for (op, whole) in instructions {
            let mut whole = whole.to_vec();
            match (op, whole.get(2).copied().and_then(Decoration::from_u32)) {
                (Some(Op::Decorate), Some(Decoration::Location)) if goes_by_name && inputs.contains(&whole[1]) => {
                    continue;
                }
                (Some(Op::Decorate), Some(Decoration::Binding)) => {
                    whole[3] = self.next_binding;
                    self.next_binding += 1;
                }
                (Some(Op::ExecutionMode), _) if whole[2] == ExecutionMode::LocalSize as u32 => {
                    whole.splice(3.., self.workgroup_size.unwrap_or([1; 3]));
                }
                (Some(Op::Name | Op::MemberName), _) => {
                    let name: &mut [u8] =
                        bytemuck::cast_slice_mut(&mut whole[if op == Some(Op::Name) { 2 } else { 3 }..]);
                    if name.starts_with(STAND_IN.as_bytes()) {
                        name[..STAND_IN.len()].copy_from_slice(b"gl_");
                    }
                }
                _ => {}
            }
            output.extend(whole);
        }
        output
    }
}

/// Makes the last shader before the rasterizer write `glPointSize`'s value, unless it writes its own.
pub fn with_point_size(source: &str, is_geometry: bool) -> String {
    if !words_of(source).any(|word| word == "main")
        || ["gl_PerVertex", "gl_PointSize"].iter().any(|it| source.contains(it))
    {
        return source.to_owned();
    }
    // A geometry shader's calls go to the new function, and a vertex shader's `main` becomes the inner one.
    let (renamed, outer, inner) =
        if is_geometry { ("EmitVertex", "front_function", "EmitVertex") } else { ("main", "main", "front_function") };
    let function = format!("uniform float {POINT_SIZE}; void {outer}() {{ gl_PointSize = {POINT_SIZE}; {inner}(); }}");
    format!("void front_function();\n#define {renamed} front_function\n{source}\n#undef {renamed}\n{function}")
}

fn is_in_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

fn words_of(source: &str) -> impl Iterator<Item = &str> {
    source.split(|letter: char| !is_in_word(letter))
}

/// GL lets a fragment shader leave alpha out, and wgpu does not.
fn with_alpha(source: &str) -> String {
    let Some((before, (name, after))) =
        source.split_once("out vec3 ").and_then(|(before, rest)| Some((before, rest.split_once(';')?)))
    else {
        return source.to_owned();
    };
    format!("{before}out vec4 front_color;\n#define {name} front_color.rgb\n{after}")
}

/// The same shader in GLSL 4.50.
fn modernize(source: &str, stage: &str) -> String {
    let source = source.replace("ftransform()", "(gl_ModelViewProjectionMatrix * gl_Vertex)");
    let source = if stage == "frag" { with_alpha(&source) } else { source };
    let varying = if stage == "frag" { "in" } else { "out" };
    let mut text = format!("#version 450\n#define attribute in\n#define varying {varying}\n");
    let mut renamed = HashSet::new();
    for &(stages, name, declaration) in OLD_BUILT_INS {
        if stages.contains(stage) && words_of(&source).any(|word| word.strip_prefix("gl_") == Some(name)) {
            text += &format!("{declaration}\n");
            renamed.insert(name);
        }
    }
    let is_kept = |line: &&str| !["#version", "#extension"].iter().any(|it| line.trim_start().starts_with(it));
    let body = source.lines().filter(is_kept).collect::<Vec<_>>().join("\n");
    for piece in body.split_inclusive(|letter: char| !is_in_word(letter)) {
        match piece.strip_prefix("gl_").filter(|rest| words_of(rest).next().is_some_and(|name| renamed.contains(name)))
        {
            Some(rest) => text += &format!("{STAND_IN}{rest}"),
            None => text += piece,
        }
    }
    text + "\n"
}

/// Runs glslang, which takes a tenth of a second, unless the folder `PIGLIT_FRONT_CACHE` has its answer.
fn glslang(sources: &[String], stage: &str) -> Vec<u8> {
    let cache = PathBuf::from(std::env::var_os("PIGLIT_FRONT_CACHE").expect("PIGLIT_FRONT_CACHE"));
    let mut hasher = std::hash::DefaultHasher::new();
    (sources, stage).hash(&mut hasher);
    let answer = cache.join(format!("{:016x}.spv", hasher.finish()));
    if !answer.exists() {
        let folder = tempfile::tempdir_in(&cache).expect("a writable cache");
        let mut command = Command::new("glslangValidator");
        command.args(["-V", "-R", "--amb", "--aml", "-o", "out.spv"]).current_dir(&folder).env_remove("LD_PRELOAD");
        for (index, source) in sources.iter().enumerate() {
            let file = format!("{index}.{stage}");
            std::fs::write(folder.path().join(&file), source).expect("a writable cache");
            command.arg(file);
        }
        let ran = command.output().expect("glslangValidator");
        if !ran.status.success() {
            gap(format!("this GLSL: {}", String::from_utf8_lossy(&ran.stdout).replace('\n', " ")));
        }
        std::fs::rename(folder.path().join("out.spv"), &answer).expect("a writable cache");
    }
    std::fs::read(answer).expect("glslang's output")
}
