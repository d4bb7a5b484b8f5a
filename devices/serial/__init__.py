"""Devices on a serial line: a pure decoder and an emulator for each, and the port between them."""
