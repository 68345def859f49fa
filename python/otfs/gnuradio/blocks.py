"""A transmitter and a receiver for GNU Radio: PDUs on one side, a complex stream on the other."""

import time
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

import otfs
from otfs._check import Samples
from otfs._detect import DetectorLike
from otfs._profile import ProfileLike

_PORT = pmt.intern("pdus")
_MOST_PACKET_BYTES = 65_535
# Packets that may wait for the air. A PDU port cannot hold its sender back, so further ones are lost.
_MOST_WAITING_BYTES = 1 << 24
# Packets are modulated about this many frames at a time, which bounds the samples in memory.
_BATCH_FRAMES = 16
# A call into Python costs as much as thousands of samples, so GNU Radio's buffers are enlarged.
_BUFFER_SAMPLES = 1 << 16
_IDLE_SLEEP_S = 1e-3
_MEASUREMENTS = ("snr_db", "carrier_offset_hz", "delay_spread_s", "doppler_spread_hz")
_HEADER = ("start_sample", "stream", "sequence", "mcs")


class Transmitter(gr.sync_block):  # type: ignore[misc]
    """Sends each PDU of bytes on the port "pdus" as one packet.

    With `continuous`, the stream carries zeros between bursts, as a radio or a fading model needs.
    Without it, the stream pauses. The other arguments are those of `otfs.Transmitter`.
    """

    def __init__(
        self,
        profile: ProfileLike = "paper",
        mcs: str = "qpsk-1/2",
        rate_hz: float | None = None,
        offset_hz: float = 0.0,
        continuous: bool = True,
    ) -> None:
        super().__init__(name="OTFS Transmitter", in_sig=None, out_sig=[np.complex64])
        self._modem = otfs.Transmitter(
            profile, mcs, packets=True, rate_hz=rate_hz, offset_hz=offset_hz
        )
        self._continuous = continuous
        self._packets: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._is_overloaded = False
        self._samples: Samples = np.zeros(0, np.complex64)
        self._log = gr.logger("OTFS Transmitter")
        self.set_min_output_buffer(_BUFFER_SAMPLES)
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self.accept)

    def accept(self, pdu: Any) -> None:
        """Queues a PDU. GNU Radio calls it between calls of `work`, on the same thread."""
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            self._log.warn("a message is left out: it must be a PDU of bytes")
            return
        packet = bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
        if len(packet) > _MOST_PACKET_BYTES:
            self._log.warn(f"a PDU of {len(packet)} bytes is left out: the limit is 65,535")
        elif self._waiting_bytes < _MOST_WAITING_BYTES:
            self._packets.append(packet)
            self._waiting_bytes += len(packet) + 1
        elif not self._is_overloaded:
            self._is_overloaded = True
            self._log.warn("PDUs are left out: 16 MiB are waiting; send fewer, or use a faster MCS")

    def work(self, _: list[Samples], outputs: list[Samples]) -> int:
        output = outputs[0]
        if not len(self._samples) and self._packets:
            self._samples = self._modulate_batch()
        if count := min(len(output), len(self._samples)):
            output[:count], self._samples = self._samples[:count], self._samples[count:]
            return count
        if self._continuous:
            output[:] = 0
            return len(output)
        time.sleep(_IDLE_SLEEP_S)
        return 0

    def _modulate_batch(self) -> Samples:
        batch, size = [], 0
        while self._packets and size < _BATCH_FRAMES * self._modem.capacity:
            batch.append(self._packets.popleft())
            size += len(batch[-1]) + 1
        self._waiting_bytes -= size
        samples = self._modem.send_packets(batch)
        if self._packets:
            return samples
        self._is_overloaded = False
        return np.concatenate([samples, self._modem.end_burst()])


class Receiver(gr.sync_block):  # type: ignore[misc]
    """Gives each packet that arrives whole as a PDU on the port "pdus".

    A frame of a plain byte stream, as `otfs tx` sends, is one PDU. The metadata are the header and
    the measurements of the packet's last frame. The arguments are those of `otfs.Receiver`.
    """

    def __init__(
        self,
        profile: ProfileLike = "paper",
        detector: DetectorLike | None = None,
        rate_hz: float | None = None,
        offset_hz: float = 0.0,
    ) -> None:
        super().__init__(name="OTFS Receiver", in_sig=[np.complex64], out_sig=None)
        self._modem = otfs.Receiver(profile, detector, rate_hz=rate_hz, offset_hz=offset_hz)
        self.message_port_register_out(_PORT)

    def work(self, inputs: list[Samples], _: list[Samples]) -> int:
        samples = inputs[0]
        # One bad sample from another block must not stop the flowgraph.
        parts = samples.view(np.float32)
        if not -1e30 < parts.min(initial=0) <= parts.max(initial=0) < 1e30:
            samples = np.where(abs(samples) < 1e30, samples, np.complex64(0))
        self._publish(self._modem.process(samples))
        return len(samples)

    def stop(self) -> bool:
        self._publish(self._modem.finish())
        return True

    def _publish(self, frames: list[otfs.Frame]) -> None:
        for frame in frames:
            packets = [frame.payload] if frame.kind == "bytes" and frame.payload else frame.packets
            if not packets:
                continue
            metadata = pmt.to_pmt({name: getattr(frame, name) for name in _HEADER + _MEASUREMENTS})
            for packet in packets:
                vector = pmt.init_u8vector(len(packet), list(packet))
                self.message_port_pub(_PORT, pmt.cons(metadata, vector))
