//! GL's enum values. They are kept apart from the library's, so that the scripts check those.

macro_rules! enums {
    ($($name:ident = $value:literal,)*) => {
        $(pub const $name: u32 = $value;)*
        const NAMES: &[(&str, u32)] = &[$((stringify!($name), $name)),*];
    };
}

enums! {
    POINTS = 0x0000,
    LINES = 0x0001,
    LINE_STRIP = 0x0003,
    TRIANGLES = 0x0004,
    TRIANGLE_STRIP = 0x0005,
    NEVER = 0x0200,
    LESS = 0x0201,
    EQUAL = 0x0202,
    LEQUAL = 0x0203,
    GREATER = 0x0204,
    NOTEQUAL = 0x0205,
    GEQUAL = 0x0206,
    ALWAYS = 0x0207,
    ZERO = 0x0000,
    INVERT = 0x150A,
    KEEP = 0x1E00,
    REPLACE = 0x1E01,
    INCR = 0x1E02,
    DECR = 0x1E03,
    INCR_WRAP = 0x8507,
    DECR_WRAP = 0x8508,
    UNSIGNED_SHORT = 0x1403,
    UNSIGNED_INT = 0x1405,
    SCISSOR_TEST = 0x0C11,
    RASTERIZER_DISCARD = 0x8C89,
    INVALID_ENUM = 0x0500,
    INVALID_VALUE = 0x0501,
    INVALID_OPERATION = 0x0502,
    OUT_OF_MEMORY = 0x0505,
    CONTEXT_LOST = 0x0507,
    SAMPLES_PASSED = 0x8914,
    ANY_SAMPLES_PASSED = 0x8C2F,
    ANY_SAMPLES_PASSED_CONSERVATIVE = 0x8D6A,
    PRIMITIVES_GENERATED = 0x8C87,
    TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN = 0x8C88,
    TRANSFORM_FEEDBACK_OVERFLOW = 0x82EC,
    TRANSFORM_FEEDBACK_STREAM_OVERFLOW = 0x82ED,
    TIME_ELAPSED = 0x88BF,
    TIMESTAMP = 0x8E28,
    VERTICES_SUBMITTED = 0x82EE,
    PRIMITIVES_SUBMITTED = 0x82EF,
    VERTEX_SHADER_INVOCATIONS = 0x82F0,
    TESS_CONTROL_SHADER_PATCHES = 0x82F1,
    TESS_EVALUATION_SHADER_INVOCATIONS = 0x82F2,
    GEOMETRY_SHADER_INVOCATIONS = 0x887F,
    GEOMETRY_SHADER_PRIMITIVES_EMITTED = 0x82F3,
    FRAGMENT_SHADER_INVOCATIONS = 0x82F4,
    COMPUTE_SHADER_INVOCATIONS = 0x82F5,
    CLIPPING_INPUT_PRIMITIVES = 0x82F6,
    CLIPPING_OUTPUT_PRIMITIVES = 0x82F7,
    QUERY_COUNTER_BITS = 0x8864,
    CURRENT_QUERY = 0x8865,
    QUERY_RESULT = 0x8866,
    QUERY_RESULT_AVAILABLE = 0x8867,
    QUERY_RESULT_NO_WAIT = 0x9194,
    QUERY_TARGET = 0x82EA,
    QUERY_WAIT = 0x8E13,
    QUERY_NO_WAIT = 0x8E14,
    QUERY_BY_REGION_WAIT = 0x8E15,
    QUERY_BY_REGION_NO_WAIT = 0x8E16,
    QUERY_WAIT_INVERTED = 0x8E17,
    QUERY_NO_WAIT_INVERTED = 0x8E18,
    QUERY_BY_REGION_WAIT_INVERTED = 0x8E19,
    QUERY_BY_REGION_NO_WAIT_INVERTED = 0x8E1A,
}

/// Stands for every enum that is not listed above. No GL call accepts it.
pub const UNKNOWN: u32 = 0xFFFF;

pub fn value_of(name: &str) -> u32 {
    NAMES.iter().find(|(known, _)| *known == name).map_or(UNKNOWN, |&(_, value)| value)
}

pub fn name_of(value: u32) -> String {
    NAMES.iter().find(|&&(_, known)| known == value).map_or_else(|| value.to_string(), |(name, _)| (*name).to_owned())
}
