// The limits and habits of each radio.
#pragma once

#include <string>
#include <vector>

constexpr int TWELVE_BIT_SCALE = 2048;

struct Span {
    double low, high;
    bool has(double value) const { return value >= low && value <= high; }
};

struct GainStage {
    std::string name;
    Span range;
};

struct Side {
    std::vector<std::string> antennas;  // none if the radio lacks this direction
    std::string firstAntenna;
    std::vector<GainStage> gains;
    Span overallGain, filter;
    size_t mtu;
    size_t queue;  // samples that the driver holds
};

enum Habit : unsigned {
    Timestamps = 1 << 0,
    DoubleSpeedTime = 1 << 1,
    ReportsOverflow = 1 << 2,
    ReportsUnderflow = 1 << 3,
    AcknowledgesBursts = 1 << 4,
    NoStatus = 1 << 5,
    Wraps = 1 << 6,             // beyond full scale
    HoldsPartPacket = 1 << 7,   // until the burst is ended
    StartsWithAgc = 1 << 8,
    EchoesAnyRate = 1 << 9,     // even one that the radio lacks
    IgnoresBadSettings = 1 << 10,
    FailsAsTimeoutOrThree = 1 << 11,
    TuningSpoilsCorrection = 1 << 12,
    OnlyTwelveBits = 1 << 13,   // as CS16, with no CF32
    ShortCalls = 1 << 14,       // and spurious time-outs
};

struct Model {
    std::string name, driver;
    std::vector<Span> rates;
    Span frequency;
    double tuningStep;
    Side rx, tx;
    unsigned habits;
    bool has(Habit habit) const { return habits & habit; }
};

const unsigned BLADERF = Timestamps | ReportsOverflow | AcknowledgesBursts | Wraps | HoldsPartPacket |
                         StartsWithAgc | ShortCalls;

// A driver's usual model comes first.
const std::vector<Model> MODELS = {
    {"virtual", "virtual", {{1e3, 1e8}}, {1, 1e11}, 1,
     {{"RX"}, "RX", {}, {0, 0}, {0, 1e9}, 4096, 1 << 20},
     {{"TX"}, "TX", {}, {0, 0}, {0, 1e9}, 512, 1 << 16},
     Timestamps | ReportsOverflow | ReportsUnderflow | AcknowledgesBursts},
    {"plutosdr", "plutosdr", {{2.083e6, 61.44e6}}, {70e6, 6e9}, 2,
     {{"A_BALANCED"}, "A_BALANCED", {{"PGA", {0, 73}}}, {0, 73}, {0.2e6, 10e6}, 65536, 4 * 65536},
     {{"A"}, "A", {{"PGA", {0, 89}}}, {0, 89}, {0.2e6, 10e6}, 4096, 4 * 4096},
     NoStatus | Wraps | HoldsPartPacket | IgnoresBadSettings | FailsAsTimeoutOrThree},
    {"bladerf", "bladerf", {{520834, 61.44e6}}, {47e6, 6e9}, 2,
     {{"RX"}, "RX", {{"full", {-4, 71}}}, {-15, 60}, {0.2e6, 56e6}, 4096, 32 * 4096},
     {{"TX"}, "TX", {{"dsa", {-89.75, 0}}}, {-23.75, 66}, {0.2e6, 56e6}, 4096, 32 * 4096},
     BLADERF},
    {"bladerf1", "bladerf", {{0.08e6, 40e6}}, {237.5e6, 3.8e9}, 1000,
     {{"RX"}, "RX", {{"lna", {0, 6}}, {"rxvga1", {5, 30}}, {"rxvga2", {0, 30}}}, {5, 66}, {1.5e6, 28e6}, 4096, 32 * 4096},
     {{"TX"}, "TX", {{"txvga1", {-35, -4}}, {"txvga2", {0, 25}}}, {-35, 21}, {1.5e6, 28e6}, 4096, 32 * 4096},
     BLADERF},
    {"rtlsdr", "rtlsdr", {{225001, 300e3}, {900001, 3.2e6}}, {24e6, 1764e6}, 1,
     {{"RX"}, "RX", {{"TUNER", {0, 49.6}}}, {0, 49.6}, {0, 8e6}, 131072, 15 * 131072},
     {},
     DoubleSpeedTime | ReportsOverflow | TuningSpoilsCorrection | ShortCalls},
    {"airspy", "airspy", {{10e6, 10e6}, {2.5e6, 2.5e6}}, {24e6, 1.8e9}, 1,
     {{"RX"}, "RX", {{"LNA", {0, 15}}, {"MIX", {0, 15}}, {"VGA", {0, 15}}}, {0, 45}, {0, 0}, 65536, 8 * 65536},
     {},
     ReportsOverflow | EchoesAnyRate},
    // No real radio: what else a driver's lists may hold.
    {"unusual", "unusual", {{1e6, 8e6}}, {915e6, 928e6}, 1,
     {{"NONE", "A", "B"}, "NONE", {{"RF", {-10, 30}}}, {-10, 30}, {1e6, 8e6}, 1000, 1 << 20},
     {{"NONE", "OUT"}, "NONE", {{"PA", {-30, 10}}}, {-30, 10}, {1e6, 8e6}, 1000, 1 << 16},
     OnlyTwelveBits | NoStatus},
};
