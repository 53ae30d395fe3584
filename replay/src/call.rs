//! One line of a script, parsed.

use std::collections::HashMap;

use crate::enums as gl;

/// A query or transform feedback object: a word that the script has bound, or a raw name.
#[derive(Clone, Copy, Debug)]
pub enum Id {
    Word(usize),
    Raw(u32),
}

impl Id {
    pub fn name(self, names: &[u32]) -> u32 {
        match self {
            Self::Word(word) => names[word],
            Self::Raw(name) => name,
        }
    }
}

/// The integer type of a getter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Integer {
    I32,
    U32,
    I64,
    U64,
}

/// What the fragment shader does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fragment {
    Plain,
    Discard,
    Depth(f32),
    None,
}

/// A command that sets drawing state.
#[derive(Clone, Copy, Debug)]
pub enum Setting {
    Framebuffer(usize),
    Color([u8; 4]),
    ColorMask([bool; 4]),
    DepthFunc(u32),
    DepthMask(bool),
    SampleMask(u32),
    StencilFunc(u32, u8),
    StencilOp(u32),
    Scissor([i32; 4]),
    ScissorTest(bool),
    Fragment(Fragment),
}

#[derive(Clone, Copy, Debug)]
pub enum Clear {
    Color([u8; 4]),
    Depth(f32),
    Stencil(u8),
}

/// Any of the drawing commands.
#[derive(Clone, Debug)]
pub struct Draw {
    pub mode: u32,
    pub first: u32,
    pub count: u32,
    pub instances: u32,
    /// The type, and the indices. A restart is the type's largest value.
    pub indices: Option<(u32, Vec<u32>)>,
    pub indirect: bool,
    pub rect: [f32; 4],
    pub depth: f32,
}

impl Draw {
    const TWO_TRIANGLES: Self = Self {
        mode: gl::TRIANGLES,
        first: 0,
        count: 6,
        instances: 1,
        indices: None,
        indirect: false,
        rect: OFF_SCREEN,
        depth: 0.5,
    };
}

/// Where the draws that rasterize nothing are.
pub const OFF_SCREEN: [f32; 4] = [-999.0, -999.0, 1.0, 1.0];

/// A call about transform feedback objects. A getter names one only in its direct form.
#[derive(Clone, Debug)]
pub enum ObjectCall {
    Generate { creates: bool, words: Vec<usize> },
    Delete(Vec<Id>),
    Is(Id),
    Bind { target: u32, id: Id },
    Get { id: Option<Id>, pname: u32 },
    GetIndexed { id: Option<Id>, pname: u32, index: u32 },
}

#[derive(Clone, Debug)]
pub enum Call {
    /// `GenQueries`, or `CreateQueries` with its target, and the words to bind.
    Generate(Option<u32>, Vec<usize>),
    Delete(Vec<Id>),
    IsQuery(Id),
    /// An index is present for the indexed entry points.
    Begin {
        target: u32,
        index: Option<u32>,
        id: Id,
    },
    End {
        target: u32,
        index: Option<u32>,
    },
    Counter(Id, u32),
    GetQuery {
        target: u32,
        index: Option<u32>,
        pname: u32,
    },
    GetObject {
        ty: Integer,
        id: Id,
        pname: u32,
    },
    GetBufferObject {
        ty: Integer,
        id: Id,
        pname: u32,
        offset: i64,
    },
    Poll(Id),
    BeginCondition(Id, u32),
    EndCondition,
    BeginFeedback(u32),
    PauseFeedback,
    ResumeFeedback,
    EndFeedback,
    Flush,
    Finish,
    /// `Enable` or `Disable`, of anything but the scissor test.
    Enable(u32, bool),
    Set(Setting),
    Clear(Clear),
    Draw(Draw),
    Object(ObjectCall),
    /// The draw has no count of its own.
    DrawFeedback {
        id: Id,
        stream: u32,
        draw: Draw,
    },
    /// A new buffer, or an offset and size in it.
    FeedbackBuffer {
        index: u32,
        bytes: u32,
        range: Option<[i64; 2]>,
    },
    Geometry(Option<[u32; 4]>),
    ReadPixel(u32, u32),
    ReadQueryBuffer {
        offset: u32,
        count: u32,
    },
    ReadFeedback {
        index: u32,
        count: u32,
    },
    /// A drawing command with an enum that the runner does not know.
    UnknownEnum,
}

/// What a word names. GL numbers each kind by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Query,
    Feedback,
}

/// The words that a script has bound so far.
#[derive(Debug, Default)]
pub struct Words {
    pub spellings: Vec<(Kind, String)>,
    indices: HashMap<(Kind, String), usize>,
}

impl Words {
    fn bind(&mut self, kind: Kind, word: &str) -> usize {
        *self.indices.entry((kind, word.to_owned())).or_insert_with(|| {
            self.spellings.push((kind, word.to_owned()));
            self.spellings.len() - 1
        })
    }
}

fn integer(word: &str) -> Option<i64> {
    word.strip_prefix("0x").map_or_else(|| word.parse().ok(), |digits| i64::from_str_radix(digits, 16).ok())
}

/// The arguments of one call.
struct Arguments<'a> {
    rest: std::iter::Peekable<std::str::SplitWhitespace<'a>>,
    words: &'a mut Words,
    has_unknown_enum: bool,
}

impl<'a> Arguments<'a> {
    fn word(&mut self) -> Result<&'a str, String> {
        self.rest.next().ok_or_else(|| "an argument is missing".to_owned())
    }

    fn number<T: TryFrom<i64>>(&mut self) -> Result<T, String> {
        let word = self.word()?;
        let value = integer(word).ok_or_else(|| format!("`{word}` is not a whole number"))?;
        T::try_from(value).map_err(|_| format!("{word} is out of range"))
    }

    fn below(&mut self, limit: u32) -> Result<u32, String> {
        self.number().and_then(|value: u32| {
            if value < limit { Ok(value) } else { Err(format!("{value} is out of range: it must be below {limit}")) }
        })
    }

    /// A `GLuint`, to which C would convert a negative number.
    fn unsigned(&mut self) -> Result<u32, String> {
        self.number().and_then(|value: i64| {
            u32::try_from(value)
                .or(i32::try_from(value).map(i32::cast_unsigned))
                .map_err(|_| format!("{value} is out of range"))
        })
    }

    fn float(&mut self) -> Result<f32, String> {
        let word = self.word()?;
        word.parse().ok().filter(|value: &f32| value.is_finite()).ok_or_else(|| format!("`{word}` is not a number"))
    }

    fn four<T: Copy + Default>(&mut self, one: impl Fn(&mut Self) -> Result<T, String>) -> Result<[T; 4], String> {
        Ok([one(self)?, one(self)?, one(self)?, one(self)?])
    }

    fn all<T>(&mut self, one: impl Fn(&mut Self) -> Result<T, String>) -> Result<Vec<T>, String> {
        std::iter::from_fn(|| self.rest.peek().is_some().then(|| one(self))).collect()
    }

    fn flag(&mut self) -> Result<bool, String> {
        Ok(self.unsigned()? != 0)
    }

    fn next_is_number(&mut self) -> bool {
        self.rest.peek().is_some_and(|word| integer(word).is_some())
    }

    fn enumerant(&mut self) -> Result<u32, String> {
        if self.next_is_number() { self.unsigned() } else { self.word().map(gl::value_of) }
    }

    /// An enum that the runner itself must act on.
    fn one_of(&mut self, known: &[u32]) -> Result<u32, String> {
        self.enumerant().inspect(|value| self.has_unknown_enum |= !known.contains(value))
    }

    fn comparison(&mut self) -> Result<u32, String> {
        self.one_of(&[gl::NEVER, gl::LESS, gl::EQUAL, gl::LEQUAL, gl::GREATER, gl::NOTEQUAL, gl::GEQUAL, gl::ALWAYS])
    }

    fn mode(&mut self) -> Result<u32, String> {
        self.one_of(&[gl::POINTS, gl::LINES, gl::LINE_STRIP, gl::TRIANGLES, gl::TRIANGLE_STRIP])
    }

    fn named(&mut self, kind: Kind, binders: &str) -> Result<Id, String> {
        if self.next_is_number() {
            return self.unsigned().map(Id::Raw);
        }
        let word = self.word()?;
        let index = self.words.indices.get(&(kind, word.to_owned()));
        index.map(|&index| Id::Word(index)).ok_or_else(|| format!("`{word}` is not bound by {binders}"))
    }

    fn id(&mut self) -> Result<Id, String> {
        self.named(Kind::Query, "GenQueries or CreateQueries")
    }

    fn object(&mut self) -> Result<Id, String> {
        self.named(Kind::Feedback, "GenTransformFeedbacks or CreateTransformFeedbacks")
    }

    fn new_words(&mut self, kind: Kind) -> Result<Vec<usize>, String> {
        self.all(|arguments| arguments.word().map(|word| arguments.words.bind(kind, word)))
    }

    fn index(&mut self, command: &str) -> Result<Option<u32>, String> {
        command.contains("Indexed").then(|| self.unsigned()).transpose()
    }

    fn instances(&mut self) -> Result<u32, String> {
        if self.rest.peek().is_some() { self.number() } else { Ok(1) }
    }

    fn draw(&mut self, command: &str) -> Result<Draw, String> {
        let indirect = command.ends_with("Indirect");
        let base = Draw { indirect, ..Draw::TWO_TRIANGLES };
        if command.starts_with("Rect") {
            return Ok(Draw {
                rect: self.four(Self::float)?,
                depth: self.float()?,
                instances: self.instances()?,
                ..base
            });
        }
        let mode = self.mode()?;
        if command.starts_with("DrawArrays") {
            let (first, count) = (self.number::<u32>()?, self.number::<u32>()?);
            first.checked_add(count).or(indirect.then_some(0)).ok_or("the last vertex is out of range")?;
            return Ok(Draw { mode, first, count, instances: self.instances()?, ..base });
        }
        let ty = self.one_of(&[gl::UNSIGNED_SHORT, gl::UNSIGNED_INT])?;
        let instances = self.number()?;
        let indices = self.all(|arguments| match (arguments.rest.next_if_eq(&"R"), ty) {
            (Some(_), gl::UNSIGNED_SHORT) => Ok(u16::MAX.into()),
            (Some(_), _) => Ok(u32::MAX),
            (None, gl::UNSIGNED_SHORT) => arguments.number::<u16>().map(u32::from),
            (None, _) => arguments.number(),
        })?;
        Ok(Draw { mode, count: indices.len() as u32, instances, indices: Some((ty, indices)), ..base })
    }

    fn setting(&mut self, command: &str) -> Result<Setting, String> {
        Ok(match command {
            "Framebuffer" => Setting::Framebuffer(self.below(4)? as usize),
            "Color" => Setting::Color(self.four(Self::number)?),
            "ColorMask" => Setting::ColorMask(self.four(Self::flag)?),
            "DepthFunc" => Setting::DepthFunc(self.comparison()?),
            "DepthMask" => Setting::DepthMask(self.flag()?),
            "SampleMask" => Setting::SampleMask(self.unsigned()?),
            "StencilFunc" => Setting::StencilFunc(self.comparison()?, self.number::<i32>()?.clamp(0, 255) as u8),
            "StencilOp" => Setting::StencilOp(self.one_of(&[
                gl::KEEP,
                gl::ZERO,
                gl::REPLACE,
                gl::INCR,
                gl::DECR,
                gl::INVERT,
                gl::INCR_WRAP,
                gl::DECR_WRAP,
            ])?),
            "Scissor" => Setting::Scissor([
                self.number()?,
                self.number()?,
                self.below(1 << 31)?.cast_signed(),
                self.below(1 << 31)?.cast_signed(),
            ]),
            "Fragment" => Setting::Fragment(match self.word()? {
                "plain" => Fragment::Plain,
                "discard" => Fragment::Discard,
                "depth" => Fragment::Depth(self.float()?),
                "none" => Fragment::None,
                other => return Err(format!("`{other}` is not plain, discard, depth or none")),
            }),
            _ => return Err(format!("`{command}` is not a command")),
        })
    }

    fn object_call(&mut self, command: &str) -> Result<Option<ObjectCall>, String> {
        Ok(Some(match command {
            "GenTransformFeedbacks" => ObjectCall::Generate { creates: false, words: self.new_words(Kind::Feedback)? },
            "CreateTransformFeedbacks" => {
                ObjectCall::Generate { creates: true, words: self.new_words(Kind::Feedback)? }
            }
            "DeleteTransformFeedbacks" => ObjectCall::Delete(self.all(Self::object)?),
            "IsTransformFeedback" => ObjectCall::Is(self.object()?),
            "BindTransformFeedback" => ObjectCall::Bind { target: self.enumerant()?, id: self.object()? },
            "GetIntegerv" => ObjectCall::Get { id: None, pname: self.enumerant()? },
            "GetTransformFeedbackiv" => ObjectCall::Get { id: Some(self.object()?), pname: self.enumerant()? },
            "GetInteger64i_v" => ObjectCall::GetIndexed { id: None, pname: self.enumerant()?, index: self.unsigned()? },
            "GetTransformFeedbacki64_v" => {
                ObjectCall::GetIndexed { id: Some(self.object()?), pname: self.enumerant()?, index: self.unsigned()? }
            }
            _ => return Ok(None),
        }))
    }

    fn call(&mut self, command: &str) -> Result<Call, String> {
        if let Some(call) = self.object_call(command)? {
            return Ok(Call::Object(call));
        }
        let getter = |prefix: &str| match command.strip_prefix(prefix)? {
            "iv" => Some(Integer::I32),
            "uiv" => Some(Integer::U32),
            "i64v" => Some(Integer::I64),
            "ui64v" => Some(Integer::U64),
            _ => None,
        };
        if let Some(ty) = getter("GetQueryObject") {
            return Ok(Call::GetObject { ty, id: self.id()?, pname: self.enumerant()? });
        }
        if let Some(ty) = getter("GetQueryBufferObject") {
            return Ok(Call::GetBufferObject { ty, id: self.id()?, pname: self.enumerant()?, offset: self.number()? });
        }
        Ok(match command {
            "GenQueries" => Call::Generate(None, self.new_words(Kind::Query)?),
            "CreateQueries" => Call::Generate(Some(self.enumerant()?), self.new_words(Kind::Query)?),
            "DeleteQueries" => Call::Delete(self.all(Self::id)?),
            "IsQuery" => Call::IsQuery(self.id()?),
            "BeginQuery" | "BeginQueryIndexed" => {
                Call::Begin { target: self.enumerant()?, index: self.index(command)?, id: self.id()? }
            }
            "EndQuery" | "EndQueryIndexed" => Call::End { target: self.enumerant()?, index: self.index(command)? },
            "QueryCounter" => Call::Counter(self.id()?, self.enumerant()?),
            "GetQueryiv" | "GetQueryIndexediv" => {
                Call::GetQuery { target: self.enumerant()?, index: self.index(command)?, pname: self.enumerant()? }
            }
            "Poll" => Call::Poll(self.id()?),
            "BeginConditionalRender" => Call::BeginCondition(self.id()?, self.enumerant()?),
            "EndConditionalRender" => Call::EndCondition,
            "BeginTransformFeedback" => Call::BeginFeedback(self.enumerant()?),
            "PauseTransformFeedback" => Call::PauseFeedback,
            "ResumeTransformFeedback" => Call::ResumeFeedback,
            "EndTransformFeedback" => Call::EndFeedback,
            "Flush" => Call::Flush,
            "Finish" => Call::Finish,
            "Enable" | "Disable" => match self.enumerant()? {
                gl::SCISSOR_TEST => Call::Set(Setting::ScissorTest(command == "Enable")),
                capability => Call::Enable(capability, command == "Enable"),
            },
            "ClearBuffer" => match self.word()? {
                "COLOR" => Call::Clear(Clear::Color(self.four(Self::number)?)),
                "DEPTH" => Call::Clear(Clear::Depth(self.float()?)),
                "STENCIL" => Call::Clear(Clear::Stencil(self.unsigned()? as u8)),
                _ => self.all(Self::float).map(|_| Call::UnknownEnum)?,
            },
            "Rect" | "RectIndirect" | "DrawArrays" | "DrawArraysIndirect" | "DrawElements" | "DrawElementsIndirect" => {
                Call::Draw(self.draw(command)?)
            }
            "DrawTransformFeedback" | "DrawTransformFeedbackStream" => {
                let (mode, id) = (self.mode()?, self.object()?);
                let stream = if command.ends_with("Stream") { self.unsigned()? } else { 0 };
                Call::DrawFeedback {
                    id,
                    stream,
                    draw: Draw { mode, instances: self.instances()?, ..Draw::TWO_TRIANGLES },
                }
            }
            "FeedbackBuffer" | "FeedbackRange" => Call::FeedbackBuffer {
                index: self.unsigned()?,
                bytes: self.below(1 << 27)?,
                range: if command.ends_with("Range") { Some([self.number()?, self.number()?]) } else { None },
            },
            "Geometry" if self.rest.next_if_eq(&"off").is_some() => Call::Geometry(None),
            "Geometry" => Call::Geometry(Some(self.four(|arguments| arguments.below(1 << 10))?)),
            "ReadPixel" => Call::ReadPixel(self.below(crate::state::SIZE)?, self.below(crate::state::SIZE)?),
            "ReadQueryBuffer" => Call::ReadQueryBuffer { offset: self.number()?, count: self.number()? },
            "ReadFeedback" => Call::ReadFeedback { index: self.number()?, count: self.number()? },
            _ => Call::Set(self.setting(command)?),
        })
    }
}

impl Call {
    /// Parses a line that has no comment and no expectation. The error says what is wrong with it.
    pub fn parse(text: &str, words: &mut Words) -> Result<Self, String> {
        let mut arguments = Arguments { rest: text.split_whitespace().peekable(), words, has_unknown_enum: false };
        let command = arguments.word()?;
        let call = arguments.call(command)?;
        match arguments.rest.next() {
            Some(extra) => Err(format!("`{extra}` is one argument too many")),
            None if arguments.has_unknown_enum => Ok(Self::UnknownEnum),
            None => Ok(call),
        }
    }
}
