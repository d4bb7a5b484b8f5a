"""Keeps LSL on this machine before anything else can start it."""

import support

support.keep_lsl_local()
