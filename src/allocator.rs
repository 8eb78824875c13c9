//! Not glibc's allocator: it fails to reuse Argon2's aligned 19 MiB, so that a few logins grow a
//! function to over 200 MB, and it is slower with the SDK's many small allocations.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
