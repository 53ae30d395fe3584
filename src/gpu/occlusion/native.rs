//! Outside a browser, wgpu passes the occlusion query set on by itself.

#[derive(Clone, Debug)]
pub(super) struct Object;

pub(super) fn catch<T>(_device: &wgpu::Device, _method: &str, create: impl FnOnce() -> T) -> (T, Object) {
    (create(), Object)
}

pub(super) fn object_of(_device: &wgpu::Device, _set: &wgpu::QuerySet) -> Object {
    Object
}

pub(super) fn with_occlusion_set<T>(_encoder: &Object, _set: &Object, begin: impl FnOnce() -> T) -> T {
    begin()
}
