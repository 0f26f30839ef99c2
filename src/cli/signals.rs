//! SIGINT and SIGTERM end a run at once. Each finished wafer is already in the cache.

#[cfg(unix)]
pub fn stop_on_signal() {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    use super::Failure;

    // Catching SIGXFSZ makes a write past `ulimit -f` an error that can be reported.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
        return;
    };
    std::thread::spawn(move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            // Once the results are out, only the summary and the report are left, and they finish.
            crate::run::abandon(|| {
                let name = if signal == SIGINT { "SIGINT" } else { "SIGTERM" };
                let message = format!(
                    "interrupted by {name}; nothing was published, and the next run reuses cached wafers"
                );
                std::process::exit(Failure::failed(message).report() as i32)
            });
        }
    });
}

#[cfg(not(unix))]
pub fn stop_on_signal() {}
