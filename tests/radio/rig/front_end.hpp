// A receiver's antenna, amplifiers and converter.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "clock.hpp"

namespace rig {

struct Sample {
    int16_t i = 0, q = 0;
};

// Whether samples end in silence, as a burst does.
template <typename Number>
bool endsInSilence(const Number *values, size_t count) {
    return std::all_of(values + count - std::min<size_t>(count, 32), values + count, [](Number x) { return x == 0; });
}

class FrontEnd {
    // A pipe's writer is waited for so long. Then there is noise until it comes.
    static constexpr double WRITER_PATIENCE_SECONDS = 1.5;

    Input input;
    const bool eightBitInput;
    const int converterBits;
    const float noiseStep;
    std::atomic<float> gains[2] = {1, 1};
    std::vector<int8_t> bytes;
    double awaitWriterUntil = 0;
    bool hadSignal = false;
    uint32_t seed = 1;

    ssize_t read(Sample *samples, size_t count) {
        if (!eightBitInput) return input.read(samples, count, sizeof(Sample));
        bytes.resize(2 * count);
        const ssize_t got = input.read(bytes.data(), count, 2);
        for (ssize_t n = 0; n < got; n++) samples[n] = {int16_t(256 * bytes[2 * n]), int16_t(256 * bytes[2 * n + 1])};
        return got;
    }

    // Triangular, from -3 to 3 steps: 1.6 steps RMS.
    int16_t noise() {
        seed = seed * 1664525 + 1013904223;
        return noiseStep * (int(seed >> 30) - int(seed >> 28 & 3));
    }

    void amplifyAndConvert(Sample *samples, size_t count, size_t channels) const {
        const int step = 1 << (16 - converterBits), most = 32768 / step;
        // Truncating after an offset that makes every value positive rounds to the nearest.
        auto convert = [=](float x) { return int16_t((int(std::min(std::max(x + most + 0.5f, 0.0f), 2.0f * most - 1)) - most) * step); };
        const float first = gains[0] / step, second = gains[channels - 1] / step;
        for (size_t n = 0; n < count; n++) {
            const float scale = n & 1 ? second : first;
            samples[n] = {convert(scale * samples[n].i), convert(scale * samples[n].q)};
        }
    }

public:
    // `noiseStep` is in counts of 16 bits, before the gain.
    FrontEnd(const std::string &path, int converterBits, float noiseStep, bool eightBitInput = false)
        : input(path), eightBitInput(eightBitInput), converterBits(converterBits), noiseStep(noiseStep) {}

    // At 0 dB, the converter gets the file's own samples.
    void setGain(size_t channel, double db) { gains[channel] = std::pow(10, db / 20); }

    // Stores the next `count` samples, which alternate between the channels if there are two.
    // Returns how many of them came before `running` became false.
    size_t hear(Sample *samples, size_t count, size_t channels, const std::atomic_bool &running) {
        if (awaitWriterUntil == 0) awaitWriterUntil = now() + WRITER_PATIENCE_SECONDS;
        size_t have = 0;
        while (have < count && running) {
            const ssize_t got = read(samples + have, count - have);
            if (got != Input::NOTHING_MORE) {
                have += got, hadSignal = true, awaitWriterUntil = -1;
            } else if (input.isPipe && now() < awaitWriterUntil) {
                usleep(1000);
            } else {
                if (std::exchange(hadSignal, false)) log("rx_end", 1);
                break;
            }
        }
        const size_t passed = running ? count : have;
        for (; have < count; have++) samples[have] = {noise(), noise()};
        amplifyAndConvert(samples, count, channels);
        return passed;
    }
};

}  // namespace rig
