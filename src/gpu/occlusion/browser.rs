//! Adds `occlusionQuerySet` to the descriptor that wgpu hands the browser.
//!
//! Each JavaScript method is overridden on one object, for the length of one wgpu call. No prototype is touched. If a
//! later wgpu passes the set on by itself, the same value is just written twice.

use std::cell::RefCell;
use std::rc::Rc;

use js_sys::wasm_bindgen::closure::Closure;
use js_sys::wasm_bindgen::{JsCast, JsValue};
use js_sys::{Function, Reflect};

/// A JavaScript object, or `undefined` on a backend other than WebGPU.
pub(super) type Object = JsValue;

/// Calls the method that was overridden, with one argument.
type Original<'a> = &'a dyn Fn(&JsValue) -> Result<JsValue, JsValue>;

/// Runs `call` while `object.method(argument)` is `hook(original, argument)`.
fn intercept<T>(
    object: &JsValue,
    method: &str,
    hook: impl Fn(Original<'_>, JsValue) -> Result<JsValue, JsValue> + 'static,
    call: impl FnOnce() -> T,
) -> T {
    let key = JsValue::from_str(method);
    let Some(original) = Reflect::get(object, &key).ok().and_then(|value| value.dyn_into::<Function>().ok()) else {
        return call();
    };
    let target: &js_sys::Object = object.unchecked_ref();
    // The page may have a wrapper of its own there, which is called and then put back.
    let own = js_sys::Object::get_own_property_descriptor(target, &key);
    let this = object.clone();
    let wrapper = Closure::<dyn Fn(JsValue) -> Result<JsValue, JsValue>>::new(move |argument: JsValue| {
        hook(&|argument: &JsValue| original.call1(&this, argument), argument)
    });
    // These writes fail only on a frozen object, and then the browser reports the missing set.
    let _ = Reflect::set(object, &key, wrapper.as_ref());
    let result = call();
    let _ = if own.is_undefined() {
        Reflect::delete_property(target, &key)
    } else {
        Reflect::define_property(target, &key, own.unchecked_ref())
    };
    result
}

/// Runs `create`, and catches the object that it gets from `device.method(descriptor)`.
pub(super) fn catch<T>(device: &wgpu::Device, method: &str, create: impl FnOnce() -> T) -> (T, Object) {
    let Some(device) = device.as_webgpu() else {
        return (create(), JsValue::UNDEFINED);
    };
    let caught = Rc::new(RefCell::new(JsValue::UNDEFINED));
    let slot = caught.clone();
    let hook = move |original: Original<'_>, descriptor: JsValue| {
        original(&descriptor).inspect(|object| *slot.borrow_mut() = object.clone())
    };
    let created = intercept(device.as_ref(), method, hook, create);
    (created, caught.replace(JsValue::UNDEFINED))
}

/// The JavaScript object behind a query set. wgpu reveals it only by passing it to the browser, so this intercepts it
/// in a resolve that is never submitted.
pub(super) fn object_of(device: &wgpu::Device, set: &wgpu::QuerySet) -> Object {
    if device.as_webgpu().is_none() {
        return JsValue::UNDEFINED;
    }
    let (mut commands, encoder) =
        catch(device, "createCommandEncoder", || device.create_command_encoder(&Default::default()));
    let usage = wgpu::BufferUsages::QUERY_RESOLVE;
    let unused =
        device.create_buffer(&wgpu::BufferDescriptor { label: None, size: 0, usage, mapped_at_creation: false });
    let caught = Rc::new(RefCell::new(JsValue::UNDEFINED));
    let slot = caught.clone();
    let hook = move |_: Original<'_>, object: JsValue| Ok(slot.replace(object));
    intercept(&encoder, "resolveQuerySet", hook, || commands.resolve_query_set(set, 0..0, &unused, 0));
    caught.replace(JsValue::UNDEFINED)
}

/// Runs `begin`, adding `set` to the descriptor of the render pass that it begins.
pub(super) fn with_occlusion_set<T>(encoder: &Object, set: &Object, begin: impl FnOnce() -> T) -> T {
    let set = set.clone();
    let hook = move |original: Original<'_>, descriptor: JsValue| {
        Reflect::set(&descriptor, &JsValue::from_str("occlusionQuerySet"), &set)?;
        original(&descriptor)
    };
    intercept(encoder, "beginRenderPass", hook, begin)
}
