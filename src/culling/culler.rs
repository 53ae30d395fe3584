//! Records the frames that [`History`] plans.

use std::sync::Arc;

use wgpu::BufferUsages;

use super::frame::{Boxes, Entry, History, Turn};
use super::in_flight::{Frame, InFlight, Recorded};
use super::pass::sealed::Drawn;
use super::pipelines::{EDGE_VERTICES, FACE_VERTICES, Maker, Pipeline, Style};
use super::projection::{Projection, Proxy};
use super::{CullerDescriptor, Decision, DrawArguments, Object, Outcome, Pass, Viewpoint};
use crate::api::{Condition, Context, Measurement};
use crate::types::Error;

/// Draws a scene, and has the GPU skip the objects that others hide. The [module](super) says how.
///
/// A culler remembers what was visible, so keep one for each view, such as the main camera and each shadow map.
///
/// ```
/// # use wgpu_gl_query::{Error, RenderPass, culling::*};
/// # fn draw_mesh(_: &mut RenderPass, _: usize) -> Result<(), Error> { Ok(()) }
/// # fn frame(culler: &mut Culler, pass: &mut RenderPass, viewpoint: Viewpoint, objects: &[Object]) -> Result<(), Error> {
/// culler.draw(pass, viewpoint, objects.iter().copied(), |pass, index| draw_mesh(pass, index))?;
/// if let Some(outcome) = culler.latest() {
///     println!("a frame or two ago: {outcome}");
/// }
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Culler {
    descriptor: CullerDescriptor,
    backend: wgpu::Backend,
    maker: Maker,
    faces: Pipeline,
    edges: Option<Pipeline>,
    history: History,
    in_flight: InFlight,
    /// How many frames have begun.
    frames: u64,
    /// The frame that was drawn last.
    last: Option<(Arc<Frame>, Projection)>,
    latest: Option<Outcome>,
    is_frozen: bool,
}

/// A frame that is being recorded.
struct Recording {
    frame: Frame,
    projection: Projection,
    boxes: Boxes,
    is_culled: bool,
    /// The first one has the boxes.
    buffers: Vec<wgpu::Buffer>,
}

/// # Set-up
impl Culler {
    /// Makes a culler for the render passes of a context.
    ///
    /// # Errors
    /// [`Error::Culling`] if the descriptor has no depth test that hides what is farther away, or a bad padding.
    /// [`Error::Pipeline`] if wgpu refuses its formats or its sample count.
    pub fn new(gl: &Context, descriptor: &CullerDescriptor) -> Result<Self, Error> {
        Self::with(Maker::Context(gl.pipeline_maker()), (gl.device(), gl.queue()), descriptor)
    }

    /// Makes a culler for wgpu's own render passes, on a [wrapped](crate::layer) device.
    ///
    /// # Errors
    /// [`Error::NotWrapped`] for any other device, and the errors of [`new`](Self::new).
    #[cfg(feature = "layer")]
    pub fn for_wrapped_device(device: &wgpu::Device, descriptor: &CullerDescriptor) -> Result<Self, Error> {
        let layer = crate::layer::Layer::of(device)?;
        Self::with(Maker::Wrapped(layer.clone()), (device, layer.queue()), descriptor)
    }

    fn with(
        maker: Maker,
        (device, queue): (&wgpu::Device, &wgpu::Queue),
        descriptor: &CullerDescriptor,
    ) -> Result<Self, Error> {
        descriptor.check()?;
        Ok(Self {
            descriptor: descriptor.clone(),
            backend: device.adapter_info().backend,
            faces: maker.pipeline(Style::Faces, descriptor)?,
            edges: None,
            maker,
            history: History::default(),
            in_flight: InFlight::new(device, queue),
            frames: 0,
            last: None,
            latest: None,
            is_frozen: false,
        })
    }
}

/// # Drawing
impl Culler {
    /// Draws one frame of `objects`. It calls `draw` once with the index of each object that may be visible.
    ///
    /// `draw` records that object's commands. It is also called for objects that the GPU will then skip, so it must not
    /// assume that the object is seen. Whatever the pass has drawn before this call hides objects too.
    ///
    /// The pass keeps the pipeline and bindings that you set, before this call or in `draw`. Your queries and
    /// measurements count your own draws that run, and not the culler's boxes.
    ///
    /// Set the viewport and the scissor before this call, because the boxes need them too. `draw` must leave both as
    /// they are.
    ///
    /// # Errors
    /// Nothing has been drawn if the error is one of these:
    ///
    /// - [`Error::Culling`] if the viewpoint has no size, has a matrix that cannot be inverted, or has depth that runs
    ///   the other way from [`CullerDescriptor::depth_compare`].
    /// - [`Error::InvalidBounds`] if an object's box has a NaN, or a minimum above its maximum.
    /// - [`Error::ForeignHandle`] if the pass is not of the culler's context or wrapped device.
    /// - [`Unsupported::CallersQuery`](crate::Unsupported::CallersQuery) on a context, inside a query of your
    ///   own query set.
    ///
    /// The first error of `draw` ends the frame, and is returned. So does an [`Error::Culling`], if `draw` changes the
    /// viewport or the scissor. The culler works as usual in the next frame.
    ///
    /// If the pass's attachments differ from the [`CullerDescriptor`], wgpu reports that, as it does for any pipeline.
    pub fn draw<P: Pass>(
        &mut self,
        pass: &mut P,
        viewpoint: Viewpoint,
        objects: impl IntoIterator<Item = Object>,
        draw: impl FnMut(&mut P, usize) -> P::Drawn,
    ) -> Result<(), Error> {
        let mut recording = self.begin(pass, viewpoint, &objects.into_iter().collect::<Vec<_>>())?;
        let mut draw = keeping_area(pass, viewpoint, draw);
        for (index, _) in recording.frame.entries.iter().enumerate().filter(|(_, entry)| entry.turn == Turn::Early) {
            draw(pass, index)?;
        }
        self.test_boxes(pass, &mut recording)?;

        let Frame { entries, queries, .. } = &recording.frame;
        let last_query = entries.iter().filter(|entry| entry.turn == Turn::Late).filter_map(|entry| entry.query).max();
        if let Some(query) = last_query {
            // A draw that waits for the last query brings all the results. The objects' own conditions then need not
            // wait, so a draw that the GPU cannot skip is made anyway, and not refused.
            pass.with_boxes(&self.faces, &recording.buffers[0], |pass| {
                pass.on_condition((&queries[query]).into(), |pass| pass.draw_instances(0..3, 0..1))
            })?;
        }
        draw_on_conditions(pass, &recording.frame, |turn| turn == Turn::Late, draw)?;
        self.end(pass, recording)
    }

    /// As [`draw`](Self::draw), for a scene that you draw with multi-draws. Each object comes with the arguments of its
    /// draw.
    ///
    /// `draw` is called twice, each time with an indirect buffer that has the arguments of all objects, in order from
    /// offset 0. Draw all of them both times. An object has its instance count in at most one of the two buffers, and 0
    /// in the other. The GPU writes the second buffer, where the other arguments of a skipped object may be 0 too.
    ///
    /// You may clone both buffers and draw from them again in a later pass, if you submit that before the culler's next
    /// frame.
    ///
    /// ```
    /// # use wgpu_gl_query::{Error, RenderPass, culling::*};
    /// # use wgpu::util::DrawIndexedIndirectArgs;
    /// fn frame(
    ///     culler: &mut Culler,
    ///     pass: &mut RenderPass,
    ///     viewpoint: Viewpoint,
    ///     scene: &[(Object, DrawIndexedIndirectArgs)],
    /// ) -> Result<(), Error> {
    ///     culler.draw_indirect(pass, viewpoint, scene.iter().copied(), |pass, arguments| {
    ///         pass.multi_draw_indexed_indirect(arguments, 0, scene.len() as u32)
    ///     })
    /// }
    /// ```
    ///
    /// # Errors
    /// The errors of [`draw`](Self::draw).
    pub fn draw_indirect<P: Pass, A: DrawArguments>(
        &mut self,
        pass: &mut P,
        viewpoint: Viewpoint,
        objects: impl IntoIterator<Item = (Object, A)>,
        draw: impl FnMut(&mut P, &wgpu::Buffer) -> P::Drawn,
    ) -> Result<(), Error> {
        let (objects, arguments): (Vec<Object>, Vec<A>) = objects.into_iter().unzip();
        let mut recording = self.begin(pass, viewpoint, &objects)?;
        let [early, late] = [Turn::Early, Turn::Late].map(|turn| {
            let in_turn = |(entry, &own): (&Entry, &A)| if entry.turn == turn { own } else { own.without_instances() };
            let arguments: Vec<A> = recording.frame.entries.iter().zip(&arguments).map(in_turn).collect();
            // The library reads the arguments if your measurements count their primitives.
            self.in_flight.upload(&arguments, BufferUsages::INDIRECT | BufferUsages::COPY_SRC)
        });
        let mut draw = keeping_area(pass, viewpoint, draw);
        draw(pass, &early)?;
        self.test_boxes(pass, &mut recording)?;
        write_late_arguments(pass, &recording.frame, &arguments, &late)?;
        draw(pass, &late)?;
        drop(draw);
        recording.buffers.extend([early, late]);
        self.end(pass, recording)
    }

    /// Draws the objects of the last frame again, in the order in which you gave them, and skips those that were
    /// hidden.
    ///
    /// Use it for the colour pass after a depth prepass. In a later pass it needs no query and no break, and that pass
    /// may have other attachments than the culler's.
    ///
    /// # Errors
    /// [`Error::Culling`] if no frame has been drawn, or the last one ended with an error. Otherwise the first error of
    /// `draw`, or of [`Context::only_if`].
    pub fn draw_again<P: Pass>(
        &self,
        pass: &mut P,
        mut draw: impl FnMut(&mut P, usize) -> P::Drawn,
    ) -> Result<(), Error> {
        let draw = |pass: &mut P, index: usize| draw(pass, index).into_result();
        draw_on_conditions(pass, &self.last_frame()?.0, |turn| !matches!(turn, Turn::Never(_)), draw)
    }
}

/// # Reporting and debugging
impl Culler {
    /// What became of the objects in the latest frame that the GPU has finished, which is usually a frame or two old.
    ///
    /// This never blocks and never submits. Outside a browser it polls the device, as drawing a frame does.
    pub fn latest(&mut self) -> Option<&Outcome> {
        while let Some((frame, results)) = self.in_flight.next_finished() {
            self.latest = Some(self.history.learn(frame.number, &frame.entries, &results));
        }
        self.latest.as_ref()
    }

    /// Freezes or thaws the decisions. While they are frozen, each frame draws just the objects that the last culled
    /// frame drew, so you can move the camera and see what was skipped.
    ///
    /// An object with a new [id](Object::with_id) is drawn. So is every object, for the moment until the GPU has
    /// finished that last frame. [`latest`](Self::latest) stays at that frame.
    pub fn set_frozen(&mut self, is_frozen: bool) {
        self.is_frozen = is_frozen;
    }

    /// Whether the decisions are [frozen](Self::set_frozen).
    pub fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    /// Draws the edges of the last frame's bounding boxes in front of everything, into the first colour attachment.
    ///
    /// The colour of a box is its [`latest`](Self::latest) decision: green if it was drawn, red if it was hidden, and
    /// grey if it was out of view. The first call compiles a pipeline.
    ///
    /// # Errors
    /// [`Error::Culling`] if the pass has no first colour attachment that takes floats, or as for
    /// [`draw_again`](Self::draw_again). [`Error::ForeignHandle`] as for [`draw`](Self::draw).
    pub fn draw_boxes<P: Pass>(&mut self, pass: &mut P) -> Result<(), Error> {
        let (frame, projection) = self.last_frame()?.clone();
        let edges = self.edges()?;
        self.latest();
        // A later colour covers an earlier one.
        let groups = [Decision::OutOfView, Decision::Hidden, Decision::Drawn].map(|decision| {
            let entries = frame.entries.iter().filter(|entry| self.history.decision(entry.id) == decision);
            (decision as u32, entries.filter_map(|entry| projection.outline(&entry.object)).collect::<Vec<Proxy>>())
        });
        let proxies: Vec<Proxy> = groups.iter().flat_map(|(_, proxies)| proxies).copied().collect();
        let buffer = self.in_flight.upload(&proxies, BufferUsages::VERTEX);
        pass.with_boxes(&edges, &buffer, |pass| {
            let mut first = 0;
            groups.iter().try_for_each(|(color, proxies)| {
                let boxes = first..first + proxies.len() as u32;
                first = boxes.end;
                pass.draw_instances(color * EDGE_VERTICES..(color + 1) * EDGE_VERTICES, boxes)
            })
        })?;
        self.in_flight.push(Recorded { end: mark_end(pass)?, buffers: vec![buffer], frame: None });
        Ok(())
    }
}

impl Culler {
    /// Checks all that can be checked before anything is drawn, and plans the frame.
    fn begin(&mut self, pass: &mut impl Pass, viewpoint: Viewpoint, objects: &[Object]) -> Result<Recording, Error> {
        let projection = Projection::new(viewpoint, &self.descriptor, self.backend)?;
        let limit = self.in_flight.max_buffer_size() / size_of::<Proxy>() as u64;
        if let Some(index) = objects.iter().position(|object| !object.is_valid()) {
            return Err(Error::InvalidBounds(index));
        } else if objects.len() as u64 > limit {
            return Err(Error::OutOfMemory { what: "objects in a culled frame", limit });
        }

        let has_decisions = self.latest().is_some() || self.in_flight.has_culled_frame();
        let is_culled = !(self.is_frozen && has_decisions);
        let (entries, boxes) = match is_culled {
            true => self.history.plan(objects, &projection),
            false => (self.history.plan_frozen(objects, !self.in_flight.has_culled_frame()), Boxes::default()),
        };
        let buffer = self.in_flight.upload(&boxes.proxies, BufferUsages::VERTEX);
        // A query of no box finds out whether the pass accepts the others.
        pass.with_boxes(&self.faces, &buffer, |pass| pass.in_query("culler", |pass| pass.draw_instances(0..0, 0..0)))?;

        let frame = Frame { number: self.frames, entries, queries: Vec::new() };
        (self.frames, self.last) = (self.frames + 1, None);
        Ok(Recording { frame, projection, boxes, is_culled, buffers: vec![buffer] })
    }

    fn test_boxes<P: Pass>(
        &self,
        pass: &mut P,
        Recording { frame, boxes, buffers, .. }: &mut Recording,
    ) -> Result<(), Error> {
        frame.queries = pass.with_boxes(&self.faces, &buffers[0], |pass| {
            let test = |members: &std::ops::Range<u32>| {
                pass.in_query("bounding box", |pass| pass.draw_instances(0..FACE_VERTICES, members.clone()))
            };
            boxes.queries.iter().map(test).collect()
        })?;
        Ok(())
    }

    fn end(&mut self, pass: &mut impl Pass, recording: Recording) -> Result<(), Error> {
        let Recording { frame, projection, is_culled, buffers, .. } = recording;
        let frame = Arc::new(frame);
        self.in_flight.push(Recorded { end: mark_end(pass)?, buffers, frame: is_culled.then(|| frame.clone()) });
        self.last = Some((frame, projection));
        Ok(())
    }

    fn last_frame(&self) -> Result<&(Arc<Frame>, Projection), Error> {
        self.last.as_ref().ok_or(Error::Culling("there is no last frame; draw or draw_indirect must succeed first"))
    }

    fn edges(&mut self) -> Result<Pipeline, Error> {
        let first_format = self.descriptor.color_formats.first().copied().flatten();
        if !matches!(
            first_format.and_then(|it| it.sample_type(None, None)),
            Some(wgpu::TextureSampleType::Float { .. })
        ) {
            return Err(Error::Culling("boxes are drawn into the first colour attachment, which must take floats"));
        }
        let edges = self.edges.take().map_or_else(|| self.maker.pipeline(Style::Edges, &self.descriptor), Ok)?;
        Ok(self.edges.insert(edges).clone())
    }
}

/// The caller's closure, with a check that it draws where the boxes are tested. Otherwise a visible object could be
/// skipped.
fn keeping_area<P: Pass, T, F: FnMut(&mut P, T) -> P::Drawn>(
    pass: &P,
    Viewpoint { size, .. }: Viewpoint,
    mut draw: F,
) -> impl FnMut(&mut P, T) -> Result<(), Error> + use<P, T, F> {
    let area = pass.area(size);
    move |pass: &mut P, what: T| {
        draw(pass, what).into_result()?;
        let refusal =
            Error::Culling("the closure changed the viewport or the scissor; set them before the culler draws");
        if pass.area(size) == area { Ok(()) } else { Err(refusal) }
    }
}

fn mark_end(pass: &mut impl Pass) -> Result<Measurement, Error> {
    pass.in_query("culler", |_| Ok(()))
}

/// Draws the objects whose turn `is_chosen`. The GPU skips each one whose query saw nothing.
fn draw_on_conditions<P: Pass>(
    pass: &mut P,
    Frame { entries, queries, .. }: &Frame,
    is_chosen: impl Fn(Turn) -> bool,
    mut draw: impl FnMut(&mut P, usize) -> Result<(), Error>,
) -> Result<(), Error> {
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| is_chosen(entry.turn)) {
        let mut draw = |pass: &mut P| draw(pass, index);
        match entry.query {
            Some(query) => pass.on_condition(Condition::from(&queries[query]).no_wait(), draw)?,
            None => draw(pass)?,
        }
    }
    Ok(())
}

/// Has the GPU zero the arguments of each late object whose query saw nothing.
fn write_late_arguments<A: DrawArguments>(
    pass: &mut impl Pass,
    Frame { entries, queries, .. }: &Frame,
    arguments: &[A],
    buffer: &wgpu::Buffer,
) -> Result<(), Error> {
    let mut previous_query = None;
    for ((entry, own), offset) in entries.iter().zip(arguments).zip((0..).step_by(size_of::<A>())) {
        // Writes share a copy only if they leave no gap, so the objects that are not late get zeros.
        let (query, data) = if entry.turn == Turn::Late { (entry.query, *own) } else { (previous_query, A::zeroed()) };
        if let Some(query) = query {
            pass.write_if_seen(&queries[query], bytemuck::bytes_of(&data), (buffer, offset))?;
        }
        previous_query = query;
    }
    Ok(())
}
