// The LMS7002M transceiver as its SPI port shows it, with just enough life to be tuned and calibrated.
#pragma once

#include <lime/LMS7002M.h>

#include "../rig/bench.hpp"

class Chip {
    enum Address : uint16_t {
        McuInput = 0x0000, McuResult = 0x0001, McuControl = 0x0002, ChannelSelect = 0x0020, Revision = 0x002F,
        ClockComparators = 0x008C, SynthesiserComparators = 0x0123, SignalLevel = 0x040F,
    };
    enum Procedure : uint16_t { CalibrateTx = 1, CalibrateRx = 2, IdentifyProgram = 255 };
    static constexpr uint16_t RUN_PROCEDURE = 0x08, CALIBRATION_PROGRAM = 5, LOOPBACK_TOO_WEAK = 5;
    // The calibration gives up when its looped-back tone is under -30 dBFS. The gain at which a real
    // board gets there is not in the source: this is an assumption.
    static constexpr double LEAST_CALIBRATION_PAD_DB = 30;

    // A driver object with no connection keeps both channels' registers, and can decode them.
    std::unique_ptr<lime::LMS7002M> registers;
    const double referenceHz;
    uint16_t mcuResult = 0;

    uint16_t run(uint16_t procedure) {
        if (procedure == IdentifyProgram) return CALIBRATION_PROGRAM;
        if (procedure != CalibrateTx && procedure != CalibrateRx) return 0;
        const bool fails = procedure == CalibrateTx && registers->GetTRFPAD_dB() < LEAST_CALIBRATION_PAD_DB;
        rig::log(procedure == CalibrateTx ? "tx_calibration" : "rx_calibration", fails ? "failed" : "done");
        return fails ? LOOPBACK_TOO_WEAK : 0;
    }

    // A VCO locks over a few settings of its capacitor bank. Two comparators say which side it is on.
    uint16_t comparators(const LMS7Parameter &capacitors) {
        const int setting = registers->Get_SPI_Reg_bits(capacitors);
        return (setting < 124 ? 0 : setting <= 132 ? 2 : 3) << 12;
    }

public:
    explicit Chip(double referenceHz) : referenceHz(referenceHz) { reset(); }

    void reset() {
        registers = std::make_unique<lime::LMS7002M>();
        registers->EnableValuesCache();
        registers->SetReferenceClk_SX(false, referenceHz);
    }

    void write(uint16_t address, uint16_t value) {
        if (address == McuControl && value & RUN_PROCEDURE) mcuResult = run(registers->SPI_read(McuInput));
        if (address != 0x0640 && address != 0x0641) registers->SPI_write(address, value);  // those need the MCU
    }

    uint16_t read(uint16_t address) {
        switch (address) {
            case McuResult: return mcuResult;
            case Revision: return 0x3841;
            case ClockComparators: return (registers->SPI_read(address) & ~0x3000) | comparators(LMS7_CSW_VCO_CGEN);
            case SynthesiserComparators: return (registers->SPI_read(address) & ~0x3000) | comparators(LMS7_CSW_VCO);
            // The test tone that sets the transmitter's digital gain reaches its target in mid-range.
            case SignalLevel: return 0x100 * registers->Get_SPI_Reg_bits(LMS7_CG_IAMP_TBB);
            default: return registers->SPI_read(address);
        }
    }

    // Decodes something of one channel, and leaves the driver's choice of channel as it was.
    template <typename Reading>
    auto of(size_t channel, Reading reading) {
        const uint16_t selected = registers->SPI_read(ChannelSelect);
        registers->SetActiveChannel(channel ? lime::LMS7002M::ChB : lime::LMS7002M::ChA);
        const auto value = reading(*registers);
        registers->SPI_write(ChannelSelect, selected);
        return value;
    }
};
