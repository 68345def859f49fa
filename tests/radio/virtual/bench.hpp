// A virtual radio's settings, its log and its antennas.
#pragma once

#include <SoapySDR/Types.hpp>
#include <complex>

#include "../rig/bench.hpp"
#include "models.hpp"

using rig::Fault;
using rig::now;
using Sample = std::complex<float>;

inline std::string setting(const SoapySDR::Kwargs &args, std::string key) {
    if (args.count(key)) return args.at(key);
    for (char &letter : key) letter = toupper(letter);
    return rig::setting("OTFS_VIRTUAL_" + key);
}

inline void appendToLog(const SoapySDR::Kwargs &args, const std::string &key, const std::string &value) {
    rig::appendLine(setting(args, "log"), key, value);
}

class RxAntenna {
    rig::Input input;

public:
    explicit RxAntenna(const std::string &path) : input(path) {}

    // Whether the last samples came from a pipe, whose writer sets their pace.
    bool paced = false;

    // Returns zero while a pipe's writer has nothing. With no signal left, it stores noise.
    size_t listen(Sample *samples, size_t count) {
        const ssize_t got = input.read(samples, count, sizeof(Sample));
        paced = input.isPipe && got != input.NOTHING_MORE;
        if (got != input.NOTHING_MORE) return got;
        static thread_local uint32_t seed = 1;
        auto noise = [] { return int32_t(seed = seed * 1664525 + 1013904223) * 0x1p-38f; };
        for (size_t i = 0; i < count; i++) samples[i] = {noise(), noise()};
        return count;
    }
};

struct Bench {
    const Model &model;
    SoapySDR::Kwargs args;
    bool realtime = !setting(args, "realtime").empty();
    RxAntenna rxAntenna{setting(args, "rx")};
    rig::Output txAntenna{setting(args, "tx")};
    Fault overflow{setting(args, "overflow")}, stall{setting(args, "stall")};
    Fault unplug{setting(args, "unplug")}, reject{setting(args, "reject")};
    std::atomic_bool unplugged{false};

    void log(const std::string &key, double value) const { appendToLog(args, key, std::to_string(value)); }
    void misuse(const std::string &what) const { appendToLog(args, "misuse", what); }
};
