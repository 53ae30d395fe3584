//! How the front end gets under a test.

use std::ffi::{CStr, c_char, c_int, c_void};

use crate::{hooks, mesa};

pub type Address = *const c_void;
pub type Resolver = unsafe extern "C" fn(*const c_char) -> Address;
type CoreResolver = unsafe extern "C" fn(*const c_char, c_int) -> Address;
type DispatchInit = unsafe extern "C" fn(c_int, CoreResolver, Resolver, Address, Address);

/// The one symbol that is interposed. piglit gets each GL function from these resolvers, at the function's first call.
#[unsafe(no_mangle)]
unsafe extern "C" fn piglit_dispatch_init(
    api: c_int,
    _core: CoreResolver,
    extension: Resolver,
    unsupported: Address,
    failure: Address,
) {
    unsafe extern "C" fn resolve(name: *const c_char) -> Address {
        let name = unsafe { CStr::from_ptr(name) }.to_string_lossy();
        hooks::find(&name).unwrap_or_else(|| mesa::address(&name))
    }
    unsafe extern "C" fn resolve_core(name: *const c_char, _version: c_int) -> Address {
        unsafe { resolve(name) }
    }
    mesa::load(extension);
    unsafe {
        let piglits = libc::dlsym(libc::RTLD_NEXT, c"piglit_dispatch_init".as_ptr());
        std::mem::transmute::<*mut c_void, DispatchInit>(piglits)(api, resolve_core, resolve, unsupported, failure);
    }
}

/// One of piglit's global `int`s.
pub fn piglit_global(name: &CStr) -> u32 {
    unsafe { *libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()).cast() }
}
