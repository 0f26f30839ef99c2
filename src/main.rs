// glibc hands each wafer's buffers back to the kernel, and faulting them in again costs a fifth of a run.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    waferfit::main()
}
