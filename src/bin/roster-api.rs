fn main() -> std::process::ExitCode {
    roster::api()
}
