"""All cluster I/O. The loop is in `loop`, and `app` puts the process together."""
