fn main() -> std::process::ExitCode {
    roster::command_line()
}
