# otfs-install-grc fills in the names in capitals.
id: otfs_transmitter
label: OTFS Transmitter
category: '[OTFS]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: paper
  options: [$PROFILES]
- id: mcs
  label: MCS
  dtype: string
  default: qpsk-1/2
  options: [$SCHEMES]
- id: rate_hz
  label: Sample Rate
  dtype: real
  default: '0'
- id: offset_hz
  label: Offset (Hz)
  dtype: real
  default: '0'
  hide: part
- id: continuous
  label: When Idle
  dtype: enum
  options: ['True', 'False']
  option_labels: [Send zeros, Pause]

inputs:
- domain: message
  id: pdus

outputs:
- domain: stream
  dtype: complex

templates:
  imports: |-
    import sys; sys.path.append("$PACKAGES")
    import otfs.gnuradio.blocks
  make: otfs.gnuradio.blocks.Transmitter(${profile}, ${mcs}, (${rate_hz}) or None, ${offset_hz}, ${continuous})

documentation: |-
  Sends each PDU of up to 65,535 bytes as one packet. Small packets share a frame, and large ones take several.

  Profile: the waveform, by name or as a TOML file. The receiver needs the same.
  MCS: the modulation and coding scheme. The receiver reads it from each frame's header.
  Sample Rate: any rate that holds the signal. 0 is the profile's own, which is 3.84 MS/s for paper.
  Offset: how far the signal is to lie above the centre of the stream.
  When Idle: a radio or a fading model needs zeros between bursts. Without a radio, add a Throttle.

  The output has an RMS of 0.25 during a burst.

file_format: 1
