//! Lets a millisecond pass between two polls.

#[cfg(not(target_family = "wasm"))]
pub async fn millisecond() {
    // A thread of its own sleeps, so that the player never blocks.
    let (sender, receiver) = futures_intrusive::channel::shared::oneshot_channel();
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(1));
        sender.send(())
    });
    receiver.receive().await;
}

#[cfg(target_family = "wasm")]
pub async fn millisecond() {
    gloo_timers::future::TimeoutFuture::new(1).await;
}
