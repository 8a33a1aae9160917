fn main() -> std::process::ExitCode {
    diptrack::command_line()
}
