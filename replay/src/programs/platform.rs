//! What a device offers, and where plain wgpu on it is no reference.

use wgpu::{Backend, Features};

/// The facts about a device that shape its programs.
#[derive(Clone, Copy, Debug)]
pub struct Platform {
    pub features: Features,
    /// wgpu's GL backend has many defects. Each is named where the generator keeps clear of it.
    pub is_gl: bool,
    /// A browser takes only WGSL, and naga's translation to it loses the layout of structs.
    pub is_browser: bool,
    /// Whether occlusion queries give the number of samples, which lavapipe's do.
    pub counts_samples: bool,
    /// An indirect draw on lavapipe or the GL backend counts its indices from the start of the buffer,
    /// whatever slice is bound.
    pub ignores_indirect_index_offset: bool,
    /// On DX12 without wgpu's validation, an indirect draw's vertex and instance index start at 0.
    pub loses_indirect_offsets: bool,
    /// On DX12, wgpu hides a storage buffer with a dynamic offset from the stages that the rest of its group lacks.
    pub hides_dynamic_storage: bool,
    /// Wine's vkd3d cannot resolve an sRGB view of a linear texture.
    pub lacks_reinterpreted_resolve: bool,
    /// lavapipe ignores primitive restart in a draw that has a count buffer.
    pub mishandles_draw_count: bool,
    /// Mesa's software drivers have a second rasterizer for a lone `bgra8unorm` target, which clips
    /// differently. So there a picture changes when any attachment is added.
    pub has_linear_rasterizer: bool,
    /// With one colour target and no depth, they forget a tile's draws, stores and all, once an opaque one covers it.
    pub drops_covered_stores: bool,
}

impl Platform {
    pub fn new(device: &wgpu::Device) -> Self {
        let info = device.adapter_info();
        let is_gl = info.backend == Backend::Gl;
        let is_lavapipe = info.backend == Backend::Vulkan && info.name.contains("llvmpipe");
        // Only Wine has DX12 on lavapipe.
        let is_wine = info.backend == Backend::Dx12 && info.name.contains("llvmpipe");
        // A browser does not tell its driver, and Firefox runs on lavapipe.
        let may_be_on_lavapipe = is_lavapipe || is_wine || info.backend == Backend::BrowserWebGpu;
        let may_be_on_mesa = may_be_on_lavapipe || info.name.contains("llvmpipe");
        Self {
            loses_indirect_offsets: crate::setup::is_dx12_without_validation(device),
            features: device.features(),
            is_gl,
            is_browser: info.backend == Backend::BrowserWebGpu,
            counts_samples: is_lavapipe,
            hides_dynamic_storage: info.backend == Backend::Dx12,
            lacks_reinterpreted_resolve: is_wine,
            mishandles_draw_count: may_be_on_lavapipe,
            has_linear_rasterizer: may_be_on_mesa,
            drops_covered_stores: may_be_on_mesa,
            ignores_indirect_index_offset: may_be_on_lavapipe || is_gl,
        }
    }

    pub fn has(&self, feature: Features) -> bool {
        self.features.contains(feature)
    }
}
