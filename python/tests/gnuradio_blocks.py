"""The blocks on a stream that never pauses, at another rate. Run it on GNU Radio's Python."""

import random
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

from otfs.gnuradio.blocks import Receiver, Transmitter

packets = [random.Random(size).randbytes(size) for size in (1, 40, 1500, 65_535, 7)]
graph, store = gr.top_block(), blocks.message_debug()
transmitter = Transmitter("narrow", "16qam-3/4", rate_hz=4e6, offset_hz=1e6)
receiver = Receiver("narrow", "ep", rate_hz=4e6, offset_hz=1e6)
damage = blocks.vector_source_c([np.nan, np.inf] + [0] * 998)
joiner = blocks.stream_mux(gr.sizeof_gr_complex, [1000, 2**31 - 1])
graph.connect(damage, (joiner, 0))
graph.connect(transmitter, (joiner, 1))
graph.connect(joiner, receiver)
graph.msg_connect(receiver, "pdus", store, "store")

graph.start()
for message in [pmt.intern("not a PDU"), pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(65_536, 0))]:
    transmitter.to_basic_block()._post(pmt.intern("pdus"), message)
for count, packet in enumerate(packets, 1):
    pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
    transmitter.to_basic_block()._post(pmt.intern("pdus"), pdu)
    # Each packet must arrive with no other to push it out.
    deadline = time.monotonic() + 60
    while store.num_messages() < count and time.monotonic() < deadline:
        time.sleep(0.01)
graph.stop()
graph.wait()

received = [store.get_message(index) for index in range(store.num_messages())]
assert [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in received] == packets
metadata = pmt.to_python(pmt.car(received[-1]))
assert metadata["mcs"] == "16qam-3/4" and metadata["snr_db"] > 25, metadata
