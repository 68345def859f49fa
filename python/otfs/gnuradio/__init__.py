"""Blocks for GNU Radio, in `otfs.gnuradio.blocks`. The command `otfs-install-grc` shows them to GRC."""
