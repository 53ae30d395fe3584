//! Occlusion culling: the GPU skips the objects that others hide.
//!
//! Give a [`Culler`] the camera and each object's bounding box, and draw an object when it asks you to.
//!
//! ```
//! use wgpu_gl_query::culling::{Culler, CullerDescriptor, Object, Viewpoint};
//! use wgpu_gl_query::{Context, Error, RenderPass};
//!
//! struct Mesh {
//!     min: [f32; 3],
//!     max: [f32; 3],
//!     indices: std::ops::Range<u32>,
//! }
//!
//! fn set_up(gl: &Context, mesh_pipeline: &wgpu::RenderPipelineDescriptor) -> Result<Culler, Error> {
//!     Culler::new(gl, &CullerDescriptor::of_pipeline(mesh_pipeline)?)
//! }
//!
//! // The pass has the meshes' pipeline, bind groups and buffers already.
//! fn draw(culler: &mut Culler, pass: &mut RenderPass, camera: [[f32; 4]; 4], meshes: &[Mesh]) -> Result<(), Error> {
//!     let objects = meshes.iter().map(|mesh| Object::new(mesh.min, mesh.max));
//!     culler.draw(pass, Viewpoint::new(camera, [1920, 1080]), objects, |pass, index| {
//!         pass.draw_indexed(meshes[index].indices.clone(), 0, 0..1)
//!     })
//! }
//! ```
//!
//! # What happens in a frame
//!
//! 1. The CPU drops the objects that are outside the view.
//! 2. You draw the objects that were visible in a recent frame. They fill the depth buffer.
//! 3. The culler draws the bounding boxes, in occlusion queries that write nothing.
//! 4. You draw the other objects, and the GPU skips each one whose box was hidden.
//!
//! An object is skipped only because of this frame's depth. So no visible object is ever missing, however the camera or
//! the objects move, and the CPU never waits. Earlier frames only decide which objects go first.
//!
//! The results of step 3 must leave the wgpu pass before step 4 can use them. So the library *breaks* your pass there:
//! it ends the wgpu pass and begins another on the same attachments. A frame takes one such break, or two if its
//! queries span two query sets.
//!
//! The objects are not drawn in the order in which you give them. That shows only if you blend, which you must declare
//! with [`Object::blended`], or where two objects have exactly the same depth.

// This module uses only the crate's public calls. `tests/modules.rs` compiles it from outside to keep it so.

mod culler;
mod descriptor;
mod frame;
mod in_flight;
mod outcome;
mod pass;
mod pipelines;
mod projection;
mod scene;

pub use culler::Culler;
pub use descriptor::CullerDescriptor;
pub use outcome::{Decision, Outcome};
pub use pass::{DrawArguments, Pass};
pub use scene::{Object, Viewpoint};
