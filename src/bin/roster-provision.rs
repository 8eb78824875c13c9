fn main() -> std::process::ExitCode {
    roster::provision()
}
