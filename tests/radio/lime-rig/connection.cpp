// A stand-in LimeSDR: the lime::IConnection that LimeSuite would otherwise get over USB. See README.md.
#include <lime/ConnectionRegistry.h>
#include <lime/IConnection.h>
#include <lime/dataTypes.h>

#include <map>

#include "../rig/streams.hpp"
#include "chip.hpp"

namespace {

using lime::FPGA_DataPacket;
using lime::LMS7002M;

const bool isMini = rig::setting("RIG_MODEL") != "limesdr";
constexpr char SERIAL[] = "1D57A4D0000001";
// The receive gain that leaves RIG_RX as it is.
constexpr double UNITY_GAIN_DB = 32;
constexpr size_t USB_TRANSFERS = 16, FPGA_PACKETS = 4, HEADER_BYTES = 16;

enum FpgaRegister : uint32_t {
    HardwareVersion = 0x03, ChannelEnables = 0x07, LinkFormat = 0x08, StreamControl = 0x0A, RfSwitches = 0x17,
    PllStatus = 0x21, ClockTestStatus = 0x65, ClockCountLow = 0x72, ClockCountHigh = 0x73,
};

class StandIn : public lime::IConnection {
    const double referenceHz = isMini ? 40e6 : 30.72e6;
    std::mutex control;
    Chip chip{referenceHz};
    std::map<uint32_t, uint32_t> fpga;
    std::map<std::string, double> logged;
    rig::Board board;
    rig::RxStream rx{board};
    rig::TxStream tx{board, [](rig::TxStream::Event) {}};  // the board tells nobody of an underflow
    size_t transferPackets = 1;
    std::vector<size_t> channels;
    double rates[2] = {};

    void logChange(const std::string &key, double value) {
        if (!logged.count(key) || logged[key] != value) rig::log(key, logged[key] = value);
    }

    void followGains() {
        for (size_t channel = 0; channel < (isMini ? 1 : 2); channel++) {
            const double db = chip.of(channel, [](LMS7002M &it) { return it.GetRFELNA_dB() + it.GetRFETIA_dB() + it.GetRBBPGA_dB(); });
            logChange(channel ? "rx1_gain" : "rx_gain", db);
            const auto place = std::find(channels.begin(), channels.end(), channel);
            if (place != channels.end()) board.frontEnd.setGain(place - channels.begin(), db - UNITY_GAIN_DB);
        }
        logChange("tx_gain", chip.of(channels.empty() ? 0 : channels[0], [](LMS7002M &it) { return it.GetTRFPAD_dB(); }));
    }

    // Takes the settings that the FPGA streams with.
    void enableStreaming() {
        channels.clear();
        for (size_t channel : {0, 1})
            if (fpga[ChannelEnables] >> channel & 1) channels.push_back(channel);
        if (fpga[LinkFormat] & 3) rig::log("misuse", "the stand-in has no 12-bit link");
        for (bool transmits : {false, true})
            rates[transmits] = chip.of(0, [=](LMS7002M &it) { return it.GetSampleRate(transmits, LMS7002M::ChA); });
        followGains();
    }

    // On a Mini, a switch outside the chip joins the socket to one of its two paths.
    void logPath(bool transmits) {
        std::lock_guard lock(control);
        const std::string prefix = transmits ? "tx_" : "rx_";
        const int path = chip.of(channels.at(0), [=](LMS7002M &it) { return transmits ? it.GetBandTRF() : int(it.GetPathRFE()); });
        const char *const names[2][6] = {{"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"}, {"NONE", "BAND1", "BAND2"}};
        rig::log(prefix + "antenna", names[transmits][path]);
        rig::log(prefix + "freq", chip.of(0, [=](LMS7002M &it) { return it.GetFrequencySX(transmits); }));
        rig::log("rate", rates[transmits]);
        const int switchedTo = fpga[RfSwitches] >> (transmits ? 12 : 8) & 3;
        if (path == 0 || (isMini && switchedTo != (path == 1 ? 1 : 2))) rig::log("misuse", "the " + prefix + "socket is not joined to the path in use");
    }

    // Once the board is gone, transfers never complete.
    bool stall() { return usleep(50000), false; }

public:
    StandIn() {
        // The FPGA counts the reference for 2^24 cycles of the USB chip's 100 MHz.
        const uint32_t count = referenceHz / 100e6 * (1 << 24);
        fpga = {{HardwareVersion, 2}, {ClockCountLow, count & 0xFFFF}, {ClockCountHigh, count >> 16}};
        fpga[PllStatus] = 0x5, fpga[ClockTestStatus] = 0x4;  // all done, with no error
        // Resetting the chip leaves the switches as the last program set them: here, for under 1.7 GHz.
        fpga[RfSwitches] = 0x2200;
    }

    bool IsOpen() override { return true; }

    lime::DeviceInfo GetDeviceInfo() override {
        lime::DeviceInfo info;
        info.deviceName = isMini ? "LimeSDR-Mini" : "LimeSDR-USB";
        info.expansionName = "UNSUPPORTED";
        info.firmwareVersion = info.gatewareVersion = info.gatewareRevision = info.hardwareVersion = info.protocolVersion = "1";
        info.boardSerialNumber = std::stoull(SERIAL, nullptr, 16);
        return info;
    }

    int DeviceReset(int) override {
        std::lock_guard lock(control);
        return chip.reset(), 0;
    }

    // An SPI word is a write flag, 15 bits of address and 16 of data.
    int WriteLMS7002MSPI(const uint32_t *words, size_t count, unsigned) override {
        std::lock_guard lock(control);
        if (board.unplugged) return -1;
        for (size_t n = 0; n < count; n++) chip.write(words[n] >> 16 & 0x7FFF, words[n]);
        if (fpga[StreamControl] & 1) followGains();
        return 0;
    }

    int ReadLMS7002MSPI(const uint32_t *words, uint32_t *values, size_t count, unsigned) override {
        std::lock_guard lock(control);
        for (size_t n = 0; n < count; n++) values[n] = board.unplugged ? 0 : chip.read(words[n] >> 16 & 0x7FFF);
        return board.unplugged ? -1 : 0;
    }

    int WriteRegisters(const uint32_t *addresses, const uint32_t *values, size_t count) override {
        std::lock_guard lock(control);
        for (size_t n = 0; n < count && !board.unplugged; n++) {
            const uint32_t before = std::exchange(fpga[addresses[n]], values[n]);
            if (addresses[n] == StreamControl && values[n] & ~before & 1) enableStreaming();
        }
        return board.unplugged ? -1 : 0;
    }

    int ReadRegisters(const uint32_t *addresses, uint32_t *values, size_t count) override {
        std::lock_guard lock(control);
        for (size_t n = 0; n < count; n++) values[n] = fpga[addresses[n]];
        return board.unplugged ? -1 : 0;
    }

    // The clock's trimming DAC, and the I2C clock generator of a LimeSDR USB.
    int CustomParameterWrite(const uint8_t *, const double *, size_t, const std::string &) override { return 0; }
    int CustomParameterRead(const uint8_t *, double *values, size_t count, std::string *) override { return std::fill_n(values, count, 0), 0; }
    int WriteI2C(int, const std::string &) override { return 0; }

    int ResetStreamBuffers() override { return 0; }
    int GetBuffersCount() const override { return USB_TRANSFERS; }
    int CheckStreamSize(int packets) const override { return packets; }

    int BeginDataReading(char *, uint32_t bytes, int) override {
        if (rx.isRunning() || board.unplugged) return 0;
        logPath(false);
        transferPackets = bytes / sizeof(FPGA_DataPacket);
        rx.start(rates[false], lime::samples16InPkt / channels.size(), channels.size(), USB_TRANSFERS * transferPackets + FPGA_PACKETS);
        return 0;
    }

    bool WaitForReading(int, unsigned milliseconds) override {
        return board.unplugged ? stall() : rx.awaitPackets(transferPackets, 1e-3 * milliseconds);
    }

    int FinishDataReading(char *buffer, uint32_t bytes, int) override {
        for (size_t n = 0; n < transferPackets; n++) {
            const rig::Packet packet = rx.take();
            FPGA_DataPacket &framed = reinterpret_cast<FPGA_DataPacket *>(buffer)[n];
            memset(framed.reserved, 0, sizeof framed.reserved);
            framed.counter = packet.time;
            memcpy(framed.data, packet.samples.data(), sizeof framed.data);
        }
        return bytes;
    }

    void AbortReading(int) override { rx.stop(); }

    // A packet's header holds its length. The end of a burst is not marked, so silence stands for it.
    int BeginDataSending(const char *buffer, uint32_t bytes, int) override {
        if (board.unplugged) return 0;
        if (!tx.isRunning()) {
            logPath(true);
            tx.start(rates[true], USB_TRANSFERS);
        }
        rig::Packet transfer;
        for (size_t at = 0; at < bytes;) {
            const auto &framed = *reinterpret_cast<const FPGA_DataPacket *>(buffer + at);
            const size_t payload = framed.reserved[1] | framed.reserved[2] << 8;
            const auto *samples = reinterpret_cast<const rig::Sample *>(framed.data);
            for (size_t n = 0; n < payload / sizeof(rig::Sample); n += channels.size())  // the DAC has 12 bits
                transfer.samples.push_back({int16_t(samples[n].i & ~15), int16_t(samples[n].q & ~15)});
            at += HEADER_BYTES + payload;
        }
        transfer.endsBurst = rig::endsInSilence(&transfer.samples[0].i, 2 * transfer.samples.size());
        tx.give(std::move(transfer));
        return 0;
    }

    // The driver only waits for its oldest transfer, which is done when fewer than all are queued.
    bool WaitForSending(int, uint32_t milliseconds) override { return board.unplugged ? stall() : tx.awaitRoom(1, 1e-3 * milliseconds); }
    int FinishDataSending(const char *, uint32_t bytes, int) override { return bytes; }
    void AbortSending(int) override { tx.stop(); }
};

class Entry : public lime::ConnectionRegistryEntry {
public:
    Entry() : ConnectionRegistryEntry("StandIn") {}

    std::vector<lime::ConnectionHandle> enumerate(const lime::ConnectionHandle &hint) override {
        if (std::string(SERIAL).find(hint.serial) == std::string::npos) return {};
        lime::ConnectionHandle handle;
        handle.media = "USB 3.0", handle.name = isMini ? "LimeSDR Mini" : "LimeSDR-USB", handle.serial = SERIAL;
        return {handle};
    }

    lime::IConnection *make(const lime::ConnectionHandle &) override { return new StandIn; }
} entry;

}  // namespace
