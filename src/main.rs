fn main() -> std::process::ExitCode {
    waferfit::main()
}
