// Hands routine registration to Rust. It also keeps the linker from dropping the static library.

void R_init_truemobility_extendr(void *dll);

void R_init_truemobility(void *dll) {
    R_init_truemobility_extendr(dll);
}
