//! Reads the state that Mesa keeps. The `gl` crate's functions are Mesa's.

use std::ffi::{CStr, CString};
use std::sync::OnceLock;

use wgpu_gl_query::Profile;

use crate::enums::{TEXTURE_ENV, TEXTURE_ENV_MODE};
use crate::preload::{Address, Resolver};

static RESOLVER: OnceLock<Resolver> = OnceLock::new();

pub fn load(resolver: Resolver) {
    _ = RESOLVER.set(resolver);
    gl::load_with(address);
}

pub fn address(name: &str) -> Address {
    unsafe { RESOLVER.get().expect("piglit's resolver")(c_string(name).as_ptr()) }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text).expect("a name with no NUL")
}

/// What a getter stores. There is room for the largest answer, which is a matrix.
pub fn stored<T: Copy + Default, const N: usize>(get: impl FnOnce(*mut T)) -> [T; N] {
    let mut values = [T::default(); 16];
    get(values.as_mut_ptr());
    std::array::from_fn(|index| values[index])
}

pub fn stored_integer(get: impl FnOnce(*mut i32)) -> u32 {
    stored::<i32, 1>(get)[0] as u32
}

/// The answer of a getter such as `glGetProgramiv`.
pub fn parameter(getter: unsafe fn(u32, u32, *mut i32), first: u32, second: u32) -> u32 {
    stored_integer(|out| unsafe { getter(first, second, out) })
}

pub fn integer(name: u32) -> u32 {
    integers::<1>(name)[0] as u32
}

pub fn integers<const N: usize>(name: u32) -> [i32; N] {
    stored(|out| unsafe { gl::GetIntegerv(name, out) })
}

pub fn floats<const N: usize>(name: u32) -> [f32; N] {
    stored(|out| unsafe { gl::GetFloatv(name, out) })
}

pub fn is_enabled(capability: u32) -> bool {
    unsafe { gl::IsEnabled(capability) != 0 }
}

pub fn error() -> u32 {
    unsafe { gl::GetError() }
}

pub fn profile() -> Profile {
    let version = unsafe { CStr::from_ptr(gl::GetString(gl::VERSION).cast()) };
    if version.to_bytes().starts_with(b"OpenGL ES") {
        Profile::Es32
    } else if integer(gl::CONTEXT_PROFILE_MASK) & gl::CONTEXT_CORE_PROFILE_BIT != 0 {
        Profile::Gl46
    } else {
        Profile::Gl46Compatibility
    }
}

/// The `gl` crate lacks this getter, which is not in the core profile.
pub fn texture_env_mode() -> u32 {
    type Getter = unsafe extern "C" fn(u32, u32, *mut i32);
    stored_integer(|out| unsafe {
        std::mem::transmute::<Address, Getter>(address("glGetTexEnviv"))(TEXTURE_ENV, TEXTURE_ENV_MODE, out);
    })
}

/// The text of a program's shaders of one type.
pub fn sources(program: u32, shader_type: u32) -> Vec<String> {
    let mut shaders = vec![0; parameter(gl::GetProgramiv, program, gl::ATTACHED_SHADERS) as usize];
    unsafe { gl::GetAttachedShaders(program, shaders.len() as i32, std::ptr::null_mut(), shaders.as_mut_ptr()) };
    let source = |shader: u32| {
        let (mut length, mut text) =
            (0, vec![0_u8; parameter(gl::GetShaderiv, shader, gl::SHADER_SOURCE_LENGTH) as usize]);
        unsafe { gl::GetShaderSource(shader, text.len() as i32, &mut length, text.as_mut_ptr().cast()) };
        String::from_utf8_lossy(&text[..length as usize]).into_owned()
    };
    shaders
        .into_iter()
        .filter(|&shader| parameter(gl::GetShaderiv, shader, gl::SHADER_TYPE) == shader_type)
        .map(source)
        .collect()
}

/// The program that has the current vertex shader.
pub fn current_program() -> u32 {
    match (integer(gl::CURRENT_PROGRAM), integer(gl::PROGRAM_PIPELINE_BINDING)) {
        (0, pipeline @ 1..) => parameter(gl::GetProgramPipelineiv, pipeline, gl::VERTEX_SHADER),
        (program, _) => program,
    }
}

pub fn level_size(texture: u32, level: i32) -> [u32; 2] {
    let get = |name: u32| stored_integer(|out| unsafe { gl::GetTextureLevelParameteriv(texture, level, name, out) });
    [gl::TEXTURE_WIDTH, gl::TEXTURE_HEIGHT].map(get)
}

pub fn level_bytes(texture: u32, level: i32) -> Vec<u8> {
    let mut bytes = vec![0_u8; 4 * level_size(texture, level).iter().product::<u32>() as usize];
    unsafe {
        gl::GetTextureImage(texture, level, gl::RGBA, gl::UNSIGNED_BYTE, bytes.len() as i32, bytes.as_mut_ptr().cast())
    };
    bytes
}
