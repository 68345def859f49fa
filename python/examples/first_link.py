"""A message through fast fading and back, and a plot of what the receiver saw."""

import matplotlib.pyplot as plt

import otfs

message = b"OTFS rides out fast fading. " * 400

sent = otfs.transmit(message, profile="paper", mcs="qpsk-1/2")
doppler_hz = otfs.max_doppler_hz(speed_kmh=300, carrier_hz=4e9)
heard = otfs.Channel("tu6", doppler_hz=doppler_hz, snr_db=15, cheap_radio=True)(sent)
frames = otfs.receive(heard, profile="paper", detector="ep", detail=True)

received = b"".join(frame.payload or b"" for frame in frames)
print(f"{len(received)} of {len(message)} bytes arrived, in {len(frames)} frames")
assert received == message

figure, (fading, symbols) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
fading.plot([frame.snr_db for frame in frames], "o-")
fading.set(title="The channel fades", xlabel="Frame", ylabel="Es/N0 (dB)")
detail = frames[0].detail
assert detail is not None
symbols.plot(detail.symbols.real.ravel(), detail.symbols.imag.ravel(), ".", markersize=2)
symbols.set(title="The first frame, equalised", xlabel="I", ylabel="Q", aspect="equal")
figure.savefig("first_link.png")
plt.show()
