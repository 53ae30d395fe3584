//! The enums that the `gl` crate lacks.

pub const CURRENT_COLOR: u32 = 0x0B00;
pub const CURRENT_TEXTURE_COORDS: u32 = 0x0B03;
pub const CURRENT_RASTER_COLOR: u32 = 0x0B04;
pub const CURRENT_RASTER_POSITION: u32 = 0x0B07;
pub const MODELVIEW_MATRIX: u32 = 0x0BA6;
pub const PROJECTION_MATRIX: u32 = 0x0BA7;
pub const TEXTURE_ENV_MODE: u32 = 0x2200;
pub const TEXTURE_ENV: u32 = 0x2300;
pub const PARAMETER_BUFFER: u32 = 0x80EE;
pub const PARAMETER_BUFFER_BINDING: u32 = 0x80EF;

/// The enums of one fixed-function array.
pub struct FixedArray {
    pub enabled: u32,
    pub size: u32,
    pub ty: u32,
    pub stride: u32,
    pub pointer: u32,
    pub buffer: u32,
}

pub const POSITIONS: FixedArray =
    FixedArray { enabled: 0x8074, size: 0x807A, ty: 0x807B, stride: 0x807C, pointer: 0x808E, buffer: 0x8896 };
pub const COLORS: FixedArray =
    FixedArray { enabled: 0x8076, size: 0x8081, ty: 0x8082, stride: 0x8083, pointer: 0x8090, buffer: 0x8898 };
pub const TEXTURE_COORDINATES: FixedArray =
    FixedArray { enabled: 0x8078, size: 0x8088, ty: 0x8089, stride: 0x808A, pointer: 0x8092, buffer: 0x889A };
