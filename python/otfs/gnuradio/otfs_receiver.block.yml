# otfs-install-grc fills in the names in capitals.
id: otfs_receiver
label: OTFS Receiver
category: '[OTFS]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: string
  default: paper
  options: [$PROFILES]
- id: detector
  label: Detector
  dtype: string
  default: ep
  options: [$DETECTORS]
- id: rate_hz
  label: Sample Rate
  dtype: real
  default: '0'
- id: offset_hz
  label: Offset (Hz)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: message
  id: pdus
  optional: true

templates:
  imports: |-
    import sys; sys.path.append("$PACKAGES")
    import otfs.gnuradio.blocks
  make: otfs.gnuradio.blocks.Receiver(${profile}, ${detector}, (${rate_hz}) or None, ${offset_hz})

documentation: |-
  Finds OTFS frames in the stream, at any scale, and gives each packet that arrives whole as a PDU.

  Profile: the transmitter's waveform, by name or as a TOML file.
  Detector: ep, or one of the paper's, such as s-tmp.
  Sample Rate: any rate that holds the signal. 0 is the profile's own, which is 3.84 MS/s for paper.
  Offset: how far the signal lies above the centre of the stream.

  A PDU's metadata are start_sample, stream, sequence, mcs, snr_db, carrier_offset_hz, delay_spread_s and doppler_spread_hz.

file_format: 1
