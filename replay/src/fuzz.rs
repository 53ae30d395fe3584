//! Random call sequences, on which the library must agree with the model.

use std::collections::HashMap;

use proptest::collection::vec;
use proptest::prelude::{BoxedStrategy, Just, Strategy, prop_oneof};
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::model::Refusal;
use crate::runner::take_reply;
use crate::setup::Gpu;
use crate::{Model, Player, Profile, Reply, Script};

/// Each target that can be begun, with two words that mostly keep to it.
const TARGETS: [(&str, &str); 16] = [
    ("SAMPLES_PASSED", "samples"),
    ("ANY_SAMPLES_PASSED", "any"),
    ("ANY_SAMPLES_PASSED_CONSERVATIVE", "any"),
    ("TRANSFORM_FEEDBACK_OVERFLOW", "overflow"),
    ("TRANSFORM_FEEDBACK_STREAM_OVERFLOW", "spill"),
    ("PRIMITIVES_GENERATED", "generated"),
    ("TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN", "written"),
    ("VERTICES_SUBMITTED", "vertices"),
    ("PRIMITIVES_SUBMITTED", "primitives"),
    ("GEOMETRY_SHADER_INVOCATIONS", "inputs"),
    ("GEOMETRY_SHADER_PRIMITIVES_EMITTED", "emitted"),
    ("TIME_ELAPSED", "time"),
    ("VERTEX_SHADER_INVOCATIONS", "runs"),
    ("FRAGMENT_SHADER_INVOCATIONS", "fragments"),
    ("TESS_CONTROL_SHADER_PATCHES", "patches"),
    ("TIMESTAMP", "stamp"),
];

const MODES: [&str; 11] = [
    "QUERY_WAIT",
    "QUERY_WAIT_INVERTED",
    "QUERY_WAIT",
    "QUERY_WAIT_INVERTED",
    "QUERY_NO_WAIT",
    "QUERY_BY_REGION_WAIT",
    "QUERY_BY_REGION_NO_WAIT",
    "QUERY_NO_WAIT_INVERTED",
    "QUERY_BY_REGION_WAIT_INVERTED",
    "QUERY_BY_REGION_NO_WAIT_INVERTED",
    "TEXTURE_2D",
];

/// The default transform feedback object, and the words of two more.
const OBJECTS: [&str; 3] = ["0", "first", "second"];

/// Drawing states. They are few, as each costs the compiling of pipelines.
const STATES: [&str; 7] = [
    "DepthFunc LESS; DepthMask 1; StencilFunc ALWAYS 0; StencilOp KEEP; Fragment plain; ColorMask 1 1 1 1; SampleMask 0xF",
    "DepthFunc ALWAYS; DepthMask 1; StencilFunc ALWAYS 2; StencilOp REPLACE; Fragment plain; ColorMask 1 1 1 1; SampleMask 0xF",
    "DepthFunc LEQUAL; DepthMask 0; StencilFunc ALWAYS 0; StencilOp KEEP; Fragment discard; ColorMask 1 0 1 1; SampleMask 0xF",
    "DepthFunc LESS; DepthMask 1; StencilFunc ALWAYS 0; StencilOp KEEP; Fragment none; ColorMask 1 1 1 1; SampleMask 0xF",
    "DepthFunc GREATER; DepthMask 1; StencilFunc ALWAYS 0; StencilOp KEEP; Fragment depth 0.625; ColorMask 1 1 1 1; SampleMask 0xF",
    "DepthFunc ALWAYS; DepthMask 0; StencilFunc GEQUAL 2; StencilOp INCR; Fragment plain; ColorMask 1 1 1 1; SampleMask 0x6",
    "DepthFunc ALWAYS; DepthMask 0; StencilFunc ALWAYS 0; StencilOp KEEP; Fragment plain; ColorMask 0 0 0 0; SampleMask 0xF",
];

/// One step of a sequence. Each has lines, separated by semicolons.
#[derive(Clone, Debug)]
enum Step {
    /// Every line, with the errors that come of it.
    All(String),
    /// The first line that is no error, which keeps most of a sequence valid.
    First(String),
}

fn pick(words: &'static [&'static str]) -> impl Strategy<Value = &'static str> + Clone {
    select(words)
}

/// A target and a word that suits it. The lower a target is in the table, the rarer.
fn query(targets: usize) -> impl Strategy<Value = (&'static str, String)> {
    (0..targets, 0..2 * targets, 0..2u32).prop_map(|(a, b, number): (usize, usize, u32)| {
        (TARGETS[a.min(b)].0, format!("{}{number}", TARGETS[a.min(b)].1))
    })
}

fn any_word() -> impl Strategy<Value = String> {
    prop_oneof![20 => query(16).prop_map(|(_, word)| word), 1 => pick(&["0", "4000000000"]).prop_map(str::to_owned)]
}

fn rect() -> impl Strategy<Value = String> {
    let instances = prop_oneof![30 => Just(1), 6 => 0..4u32, 2 => 60..700u32];
    (pick(&["", "", "Indirect"]), -4..20, -4..20, 0..14, 1..14, 1..8u8, instances).prop_map(
        |(form, x, y, width, height, z, instances): (_, i32, i32, i32, i32, u8, u32)| {
            format!("Rect{form} {x} {y} {width} {height} {} {instances}", f32::from(z) / 8.0)
        },
    )
}

/// An off-screen draw in each mode, starting from a random one.
fn off_screen() -> impl Strategy<Value = String> {
    let indices =
        vec(prop_oneof![5 => (0..30u32).prop_map(|index: u32| index.to_string()), 1 => Just("R".to_owned())], 0..80);
    let ty = pick(&["", "", "UNSIGNED_SHORT", "UNSIGNED_INT"]);
    (0..5usize, pick(&["", "Indirect"]), ty, indices, 0..9u32, 0..4u32).prop_map(
        |(first_mode, form, ty, indices, first, instances): (_, _, _, _, u32, u32)| {
            let draw = |mode: &&str| match ty {
                "" => format!("DrawArrays{form} {mode} {first} {} {instances}", indices.len() / 4),
                _ if mode.ends_with("STRIP") => {
                    format!("DrawElements{form} {mode} {ty} {instances} {}", indices.join(" "))
                }
                _ => format!(
                    "DrawElements{form} {mode} {ty} {instances} {}",
                    indices[..indices.len() / 4].join(" ").replace('R', "7")
                ),
            };
            let modes = ["TRIANGLE_STRIP", "LINE_STRIP", "POINTS", "TRIANGLES", "LINES"];
            modes.iter().cycle().skip(first_mode).take(5).map(draw).collect::<Vec<_>>().join(";")
        },
    )
}

fn query_steps() -> BoxedStrategy<Step> {
    let ty = || pick(&["uiv", "uiv", "iv", "i64v", "ui64v"]);
    let pname = || {
        pick(&[
            "QUERY_RESULT",
            "QUERY_RESULT",
            "QUERY_RESULT",
            "QUERY_RESULT_AVAILABLE",
            "QUERY_RESULT_NO_WAIT",
            "QUERY_TARGET",
        ])
    };
    prop_oneof![
        24 => query(16).prop_map(|(target, word)| Step::First(format!("EndQuery {target}; BeginQuery {target} {word}; QueryCounter {word} {target}"))),
        5 => (4..7usize, 0..4u32, 0..2u32).prop_map(|(row, index, number)| {
            let (target, word) = TARGETS[row];
            Step::First(format!("EndQueryIndexed {target} {index}; BeginQueryIndexed {target} {index} {word}{number}"))
        }),
        8 => (query(3), rect()).prop_map(|((target, word), rect)| Step::All(format!("BeginQuery {target} {word}; {rect}; EndQuery {target}"))),
        14 => (query(5), pick(&MODES)).prop_map(|((_, word), mode)| Step::First(format!("BeginConditionalRender {word} {mode}; EndConditionalRender"))),
        3 => (query(2), rect(), rect(), pick(&MODES)).prop_map(|((target, word), first, second, mode)| {
            let turn = format!("BeginQuery {target} {word}; {first}; EndQuery {target}; BeginConditionalRender {word} {mode}; {second}; EndConditionalRender");
            Step::All([turn.as_str(); 3].join(";"))
        }),
        3 => (ty(), any_word(), pname()).prop_map(|(ty, word, pname)| Step::All(format!("GetQueryObject{ty} {word} {pname}"))),
        7 => (ty(), any_word(), pname(), 0..12u32).prop_map(|(ty, word, pname, at)| Step::First(format!("GetQueryBufferObject{ty} {word} {pname} {}", 4 * at))),
        1 => any_word().prop_map(|word| Step::All(format!("Poll {word}"))),
        2 => query(16).prop_map(|(_, word)| Step::All(format!("DeleteQueries {word}; IsQuery {word}; GenQueries {word}"))),
        1 => query(16).prop_map(|(target, word)| Step::All(format!("DeleteQueries {word}; CreateQueries {target} {word}"))),
    ]
    .boxed()
}

fn careless_steps() -> BoxedStrategy<Step> {
    let target = prop_oneof![9 => query(16).prop_map(|(target, _)| target), 1 => Just("TEXTURE_2D")];
    (0..14usize, target, any_word(), 0..5u32, pick(&MODES), pick(&["-4", "2", "252", "256"]))
        .prop_map(|(choice, target, word, index, mode, offset)| {
            let lines = [
                format!("BeginQuery {target} {word}"),
                format!("BeginQueryIndexed PRIMITIVES_GENERATED {index} {word}"),
                format!("EndQuery {target}"),
                format!("EndQueryIndexed SAMPLES_PASSED {index}"),
                format!("QueryCounter {word} TIMESTAMP"),
                format!("GetQueryiv {target} CURRENT_QUERY"),
                format!("GetQueryObjectuiv {word} TEXTURE_2D"),
                format!("BeginConditionalRender {word} QUERY_WAIT"),
                format!("BeginConditionalRender any0 {}", mode.replace("TEXTURE_2D", "QUERY_WAIT")),
                format!("DeleteQueries {word}"),
                format!("FeedbackBuffer {index} 40"),
                format!("GetQueryBufferObjectui64v {word} QUERY_RESULT {offset}"),
                "PauseTransformFeedback; ResumeTransformFeedback; EndConditionalRender".to_owned(),
                "BeginTransformFeedback LINE_STRIP; EndTransformFeedback".to_owned(),
            ];
            Step::All(lines[choice].clone())
        })
        .boxed()
}

fn drawing_steps() -> BoxedStrategy<Step> {
    let color = || (0..=255u8, 0..=255u8).prop_map(|(red, green)| format!("{red} {green} 9 255"));
    let all = |lines: &'static [&'static str]| pick(lines).prop_map(|lines| Step::All(lines.to_owned()));
    let first = |lines: &'static [&'static str]| pick(lines).prop_map(|lines| Step::First(lines.to_owned()));
    prop_oneof![
        22 => (color(), rect()).prop_map(|(color, rect)| Step::All(format!("Color {color}; {rect}"))),
        14 => off_screen().prop_map(Step::First),
        1 => off_screen().prop_map(Step::All),
        2 => color().prop_map(|color| Step::All(format!("ClearBuffer COLOR {color}"))),
        3 => all(&["ClearBuffer DEPTH 1.0", "ClearBuffer DEPTH 0.5", "ClearBuffer STENCIL 0", "ClearBuffer STENCIL 3"]),
        5 => all(&STATES),
        4 => all(&["Framebuffer 0", "Framebuffer 1", "Framebuffer 2", "Framebuffer 3"]),
        1 => (-2..12, -2..12, 0..20, 0..20).prop_map(|(x, y, width, height): (i32, i32, i32, i32)| Step::All(format!("Scissor {x} {y} {width} {height}"))),
        4 => all(&["Disable SCISSOR_TEST", "Enable RASTERIZER_DISCARD", "Disable RASTERIZER_DISCARD", "Disable RASTERIZER_DISCARD"]),
        4 => all(&["Flush", "Flush", "Flush", "Finish", "ReadPixel 5 5", "ReadQueryBuffer 0 4"]),
        4 => first(&[
            "BeginTransformFeedback POINTS; EndTransformFeedback",
            "BeginTransformFeedback LINES; EndTransformFeedback",
            "BeginTransformFeedback TRIANGLES; EndTransformFeedback",
            "BeginTransformFeedback POINTS",
        ]),
        2 => first(&["PauseTransformFeedback; ResumeTransformFeedback"]),
        2 => first(&["Geometry 1 2 0 1", "Geometry 0 1 3 0", "Geometry off", "Geometry off"]),
        1 => (0..4u32, 0..100u32).prop_map(|(index, words)| Step::First(format!("FeedbackBuffer {index} {}", 4 * words))),
    ]
    .boxed()
}

fn object_steps() -> BoxedStrategy<Step> {
    let object = || pick(&OBJECTS[1..]);
    let bind = |word: &str| format!("BindTransformFeedback TRANSFORM_FEEDBACK {word}");
    let state = pick(&["ACTIVE", "PAUSED"]);
    prop_oneof![
        6 => pick(&OBJECTS).prop_map(move |word| Step::All(format!("PauseTransformFeedback; {}; ResumeTransformFeedback", bind(word)))),
        4 => (object(), 0..30u32).prop_map(move |(word, count)| {
            let capture = format!("BeginTransformFeedback POINTS; DrawArrays POINTS 3 {count}; EndTransformFeedback");
            Step::All(format!("PauseTransformFeedback; {}; FeedbackBuffer 0 100; {capture}", bind(word)))
        }),
        5 => (object(), pick(&["0", "0", "0", "1", "4"]), 0..3u32).prop_map(|(word, stream, instances)| {
            let draw = |mode: &str| format!("DrawTransformFeedbackStream {mode} {word} {stream} {instances}");
            Step::First(["POINTS", "LINE_STRIP", "TRIANGLES"].map(draw).join(";"))
        }),
        3 => (0..4u32, 0..90u32, pick(&["0", "8", "64", "2"]), pick(&["0", "12", "400", "6"]))
            .prop_map(|(index, bytes, offset, size)| Step::All(format!("FeedbackRange {index} {bytes} {offset} {size}"))),
        2 => (object(), state, 0..5u32).prop_map(|(word, state, index)| {
            let size = format!("GetInteger64i_v TRANSFORM_FEEDBACK_BUFFER_SIZE {index}");
            Step::All(format!("GetTransformFeedbackiv {word} TRANSFORM_FEEDBACK_{state}; {size}; GetIntegerv TRANSFORM_FEEDBACK_BINDING"))
        }),
        1 => object().prop_map(|word| Step::All(format!("DeleteTransformFeedbacks {word}; IsTransformFeedback {word}"))),
    ]
    .boxed()
}

fn sequences() -> impl Strategy<Value = (Profile, Vec<Step>)> {
    let profile = prop_oneof![8 => Just(Profile::Gl46), 1 => Just(Profile::Gl33), 1 => Just(Profile::Es30)];
    (
        profile,
        vec(prop_oneof![10 => query_steps(), 10 => drawing_steps(), 2 => object_steps(), 1 => careless_steps()], 0..90),
    )
}

/// Writes a script, with the model's answers as its expectations.
struct Writer {
    model: Model,
    script: Script,
    names: Vec<u32>,
    text: String,
}

impl Writer {
    /// Adds a line, unless it is unpredictable or an error that is not wanted. Tells whether it did.
    fn add(&mut self, line: &str, allows_error: bool) -> bool {
        let line = line.trim();
        self.script.push(0, line).expect("generated lines are well formed");
        let call = self.script.lines.pop().expect("a line was pushed").call;
        self.names.resize(self.script.words.spellings.len(), 0);
        let reply = match self.model.predict(&call, &self.names) {
            Ok(reply) => reply,
            Err(Refusal::Error(code)) if allows_error => Reply::Error(code),
            Err(_) => return false,
        };
        let expected = take_reply(&call, &reply, &mut self.names, &self.script.words.spellings);
        // A query whose word was bound anew shows as its number, and numbers differ.
        let is_bare_name = matches!(reply, Reply::Query(name) if name != 0 && expected == Some(name.to_string()));
        match expected.filter(|expected| !is_bare_name && !expected.is_empty()) {
            Some(expected) => self.text += &format!("{line} => {expected}\n"),
            None => self.text += &format!("{line}\n"),
        }
        true
    }

    fn add_valid(&mut self, lines: impl IntoIterator<Item = String>) {
        lines.into_iter().for_each(|line| _ = self.add(&line, false));
    }

    /// Ends all that is active, and reads back everything.
    fn conclude(&mut self, words: &[String]) {
        self.add_valid(["EndConditionalRender", "EndTransformFeedback"].map(str::to_owned));
        self.add_valid(TARGETS.iter().map(|(target, _)| format!("EndQuery {target}")));
        self.add_valid(
            TARGETS.iter().flat_map(|(target, _)| (1..4).map(move |index| format!("EndQueryIndexed {target} {index}"))),
        );
        self.add_valid(words.iter().map(|word| format!("GetQueryObjectuiv {word} QUERY_RESULT")));
        self.add_valid((0..4).map(|row| format!("ReadQueryBuffer {} 3", 12 * row)));
        for object in OBJECTS.iter().rev() {
            self.add_valid([
                format!("BindTransformFeedback TRANSFORM_FEEDBACK {object}"),
                "EndTransformFeedback".to_owned(),
            ]);
            for index in 0..4 {
                let _ = (1..=100).rev().any(|count| self.add(&format!("ReadFeedback {index} {count}"), false));
            }
        }
        self.add(&format!("DeleteTransformFeedbacks {}", OBJECTS.join(" ")), false);
        for index in 0..4 {
            self.add_valid([format!("Framebuffer {index}"), "ReadPixel 6 7".to_owned(), "ReadPixel 13 12".to_owned()]);
        }
        self.add(&format!("DeleteQueries {}", words.join(" ")), false);
    }
}

fn write_script((profile, steps): &(Profile, Vec<Step>)) -> String {
    let script = Script { profile: *profile, ..Script::default() };
    let mut writer = Writer {
        model: Model::new(*profile),
        script,
        names: Vec::new(),
        text: format!("Profile {}\n", profile.word()),
    };
    let mut words: Vec<String> =
        TARGETS.iter().flat_map(|(_, word)| [format!("{word}0"), format!("{word}1")]).collect();
    words.sort();
    words.dedup();
    writer.add(&format!("GenQueries {}", words.join(" ")), false);
    // In GL 3.3 this is an error, which leaves the words at 0.
    writer.add(&format!("GenTransformFeedbacks {}", OBJECTS[1..].join(" ")), true);
    writer.add_valid(
        [240, 64, 28, 400].iter().enumerate().map(|(index, bytes)| format!("FeedbackBuffer {index} {bytes}")),
    );
    for step in steps {
        match step {
            Step::All(lines) => lines.split(';').for_each(|line| _ = writer.add(line, true)),
            Step::First(lines) => _ = lines.split(';').any(|line| writer.add(line, false)),
        }
    }
    writer.conclude(&words);
    writer.text
}

/// A sequence on which the library and the model differ.
#[derive(Debug)]
pub struct Failure {
    /// The shortest script found that still fails.
    pub script: String,
    /// Its mismatches.
    pub problems: Vec<String>,
}

/// One player for each profile, kept so that their pipelines are compiled once.
struct Players<'a>(&'a Gpu, HashMap<Profile, Player>);

impl Players<'_> {
    async fn check(&mut self, sequence: &(Profile, Vec<Step>)) -> Result<(), Failure> {
        let text = write_script(sequence);
        let fail = |problems: Vec<String>| Failure { script: text.clone(), problems };
        let script = Script::parse(&text).map_err(|error| fail(vec![error.to_string()]))?;
        let player = self
            .1
            .remove(&script.profile)
            .map_or_else(|| Player::new(self.0, script.profile), |mut player| player.restart().map(|()| player));
        let mut player = player.map_err(|error| fail(vec![error.to_string()]))?;
        let problems = player.check("sequence", &script).await;
        if !problems.is_empty() {
            return Err(fail(problems));
        }
        self.1.insert(script.profile, player);
        Ok(())
    }
}

/// Runs `count` sequences drawn from `seed`, and shrinks the first that fails.
pub async fn run(gpu: &Gpu, seed: u64, count: u32) -> Result<(), Failure> {
    let mut runner = TestRunner::new_with_rng(
        Config::default(),
        TestRng::from_seed(RngAlgorithm::ChaCha, bytemuck::bytes_of(&[seed; 4])),
    );
    let mut players = Players(gpu, HashMap::new());
    let strategy = sequences();
    for _ in 0..count {
        let (profile, mut steps) = strategy.new_tree(&mut runner).expect("no strategy filters its values").current();
        let Err(mut failure) = players.check(&(profile, steps.clone())).await else { continue };
        // A failure costs a new player, so steps are dropped in runs, the longest first.
        for length in [32, 8, 2, 1] {
            let mut start = 0;
            while start < steps.len() {
                let shorter = [&steps[..start], &steps[(start + length).min(steps.len())..]].concat();
                match players.check(&(profile, shorter.clone())).await {
                    Err(smaller) => (failure, steps) = (smaller, shorter),
                    Ok(()) => start += length,
                }
            }
        }
        return Err(failure);
    }
    Ok(())
}
