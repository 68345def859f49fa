// A virtual radio's settings, and its registration under each driver's name. See README.md.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <memory>

#include "streams.hpp"

using SoapySDR::Kwargs;
using std::string;

class VirtualRadio : public SoapySDR::Device {
    struct Port {
        string antenna;
        double frequency = 100e6, filter = 0;
        std::map<string, double> gains;
        std::unique_ptr<VirtualStream> stream;
    };
    Bench bench;
    const Model &model = bench.model;
    Port ports[2];
    double rate = 30.72e6;  // shared by both directions
    bool agc = model.has(StartsWithAgc);

    const Side &side(int direction) const { return direction == SOAPY_SDR_RX ? model.rx : model.tx; }
    static string key(int direction, const string &name) { return (direction == SOAPY_SDR_RX ? "rx_" : "tx_") + name; }
    static VirtualStream *own(SoapySDR::Stream *stream) { return reinterpret_cast<VirtualStream *>(stream); }
    int directionOf(SoapySDR::Stream *stream) const {
        return own(stream) == ports[SOAPY_SDR_RX].stream.get() ? SOAPY_SDR_RX : SOAPY_SDR_TX;
    }

    bool accepts(const string &what, bool inRange) {
        if (!inRange) bench.misuse(what + " is out of range");
        if (!inRange && !model.has(IgnoresBadSettings)) throw std::runtime_error(what + " is out of range");
        return inRange && setting(bench.args, "deaf") != what;
    }

    Span gainSpan(int direction, const string &name) const {
        for (const GainStage &stage : side(direction).gains)
            if (stage.name == name) return stage.range;
        if (name != "overall") throw std::runtime_error("no gain is called " + name);
        return side(direction).overallGain;
    }

    // Each driver has its own name for the size of its queue.
    size_t queueSize(int direction, const Kwargs &args) const {
        if (args.count("buffers")) return std::stoul(args.at("buffers")) * side(direction).mtu;
        if (args.count("bufflen")) return 4 * std::stoul(args.at("bufflen"));
        return side(direction).queue;
    }

public:
    VirtualRadio(const Model &model, const Kwargs &args) : bench{model, args} {
        for (int direction : {SOAPY_SDR_TX, SOAPY_SDR_RX}) ports[direction].antenna = side(direction).firstAntenna;
    }

    size_t getNumChannels(int direction) const override { return !side(direction).antennas.empty(); }
    bool getFullDuplex(int, size_t) const override { return getNumChannels(SOAPY_SDR_TX); }

    void setSampleRate(int, size_t, double hz) override {
        const bool possible = std::any_of(model.rates.begin(), model.rates.end(), [&](Span it) { return it.has(hz); });
        if (!possible && model.has(EchoesAnyRate)) bench.misuse("the radio has no such rate");
        else if (!accepts("rate", possible)) return;
        bench.log("rate", rate = hz);
        for (Port &port : ports) port.filter = 0;
    }
    double getSampleRate(int, size_t) const override { return rate; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        SoapySDR::RangeList ranges;
        for (Span span : model.rates) ranges.emplace_back(span.low, span.high);
        return ranges;
    }

    void setFrequency(int direction, size_t channel, double hz, const Kwargs &args) override {
        if (model.has(TuningSpoilsCorrection)) bench.misuse("tuning as a whole overwrites CORR");
        setFrequency(direction, channel, "RF", hz, args);
    }
    void setFrequency(int direction, size_t, const string &, double hz, const Kwargs &args) override {
        if (args.count("OFFSET")) bench.misuse("OFFSET is not for every driver");
        if (!accepts("freq", model.frequency.has(hz))) return;
        ports[direction].frequency = std::floor(hz / model.tuningStep) * model.tuningStep;
        bench.log(key(direction, "freq"), ports[direction].frequency);
    }
    double getFrequency(int direction, size_t) const override { return ports[direction].frequency; }
    double getFrequency(int direction, size_t, const string &) const override { return ports[direction].frequency; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override {
        return {SoapySDR::Range(model.frequency.low, model.frequency.high)};
    }

    void setBandwidth(int direction, size_t, double hz) override {
        if (accepts("filter", side(direction).filter.has(hz))) ports[direction].filter = hz;
    }
    SoapySDR::RangeList getBandwidthRange(int direction, size_t) const override {
        const Span span = side(direction).filter;
        return SoapySDR::RangeList(span.high > 0, {span.low, span.high});
    }

    std::vector<string> listAntennas(int direction, size_t) const override { return side(direction).antennas; }
    void setAntenna(int direction, size_t, const string &name) override { ports[direction].antenna = name; }
    string getAntenna(int direction, size_t) const override { return ports[direction].antenna; }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { agc = automatic; }
    std::vector<string> listGains(int direction, size_t) const override {
        std::vector<string> names;
        for (const GainStage &stage : side(direction).gains) names.push_back(stage.name);
        return names;
    }
    void setGain(int direction, size_t channel, double db) override { setGain(direction, channel, "overall", db); }
    void setGain(int direction, size_t, const string &name, double db) override {
        if (direction == SOAPY_SDR_RX && agc) bench.misuse("a gain is set while the AGC is on");
        if (accepts("gain", gainSpan(direction, name).has(db)))
            bench.log(key(direction, "gain_" + name), ports[direction].gains[name] = db);
    }
    double getGain(int direction, size_t channel) const override { return getGain(direction, channel, "overall"); }
    double getGain(int direction, size_t, const string &name) const override { return ports[direction].gains.at(name); }
    SoapySDR::Range getGainRange(int direction, size_t channel) const override {
        return getGainRange(direction, channel, "overall");
    }
    SoapySDR::Range getGainRange(int direction, size_t, const string &name) const override {
        return {gainSpan(direction, name).low, gainSpan(direction, name).high};
    }

    std::vector<string> getStreamFormats(int direction, size_t) const override {
        if (model.has(OnlyTwelveBits)) return {SOAPY_SDR_CS16};
        if (direction == SOAPY_SDR_RX) return {SOAPY_SDR_CS8, SOAPY_SDR_CF32};
        return {SOAPY_SDR_CF32};
    }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        return fullScale = TWELVE_BIT_SCALE, SOAPY_SDR_CS16;
    }

    SoapySDR::Stream *setupStream(int direction, const string &format, const std::vector<size_t> &,
                                  const Kwargs &args) override {
        auto &stream = ports[direction].stream;
        const std::vector<string> formats = getStreamFormats(direction, 0);
        if (bench.unplugged) throw std::runtime_error("no such device");
        if (stream || !std::count(formats.begin(), formats.end(), format)) throw std::runtime_error("no such stream");
        const size_t queue = queueSize(direction, args);
        if (direction == SOAPY_SDR_RX) stream = std::make_unique<RxStream>(bench, queue, format);
        else stream = std::make_unique<TxStream>(bench, queue);
        bench.log(key(direction, "open"), queue);
        return reinterpret_cast<SoapySDR::Stream *>(stream.get());
    }
    void closeStream(SoapySDR::Stream *stream) override { ports[directionOf(stream)].stream.reset(); }
    size_t getStreamMTU(SoapySDR::Stream *stream) const override { return own(stream)->mtu; }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        const int direction = directionOf(stream);
        if (ports[direction].antenna == "NONE") bench.misuse("no antenna is chosen");
        bench.log(key(direction, "filter"), ports[direction].filter);
        own(stream)->start(rate);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        own(stream)->stop();
        return 0;
    }
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t count, int &flags, long long &timeNs,
                   long timeoutUs) override {
        return static_cast<RxStream *>(own(stream))->read(buffers[0], count, flags, timeNs, timeoutUs);
    }
    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t count, int &flags, long long,
                    long timeoutUs) override {
        auto *samples = static_cast<const Sample *>(buffers[0]);
        std::vector<Sample> converted;
        if (model.has(OnlyTwelveBits)) {
            auto *values = static_cast<const int16_t *>(buffers[0]);
            for (size_t i = 0; i < count; i++) converted.push_back(Sample(values[2 * i], values[2 * i + 1]) / float(TWELVE_BIT_SCALE));
            samples = converted.data();
        }
        return static_cast<TxStream *>(own(stream))->write(samples, count, flags, timeoutUs);
    }
    int readStreamStatus(SoapySDR::Stream *stream, size_t &, int &flags, long long &, long timeoutUs) override {
        return static_cast<TxStream *>(own(stream))->status(flags, timeoutUs);
    }
};

static const char *const DRIVERS[] = {"virtual", "airspy", "unusual", "plutosdr", "bladerf", "rtlsdr"};

static const Model &modelOf(const string &driver, const Kwargs &args) {
    const Model *chosen = nullptr;
    for (const Model &model : MODELS)
        if (model.driver == driver && (!chosen || model.name == setting(args, "model"))) chosen = &model;
    return *chosen;
}

template <int index>
static SoapySDR::KwargsList find(const Kwargs &args) {
    const string driver = DRIVERS[index], serial = "v" + std::to_string(index);
    const Model &model = modelOf(driver, args);
    // Only a note in the log: nothing here touches the network.
    if (driver == "plutosdr") appendToLog(args, "network_discovery", driver);
    if (args.count("serial") && args.at("serial") != serial) return {};
    return {{{"label", "Virtual " + model.name}, {"serial", serial}}};
}

template <int index>
static SoapySDR::Device *make(const Kwargs &args) {
    return new VirtualRadio(modelOf(DRIVERS[index], args), args);
}

#define REGISTER(index) \
    static SoapySDR::Registry registry##index(DRIVERS[index], find<index>, make<index>, SOAPY_SDR_ABI_VERSION)
REGISTER(0);
REGISTER(1);
REGISTER(2);
REGISTER(3);
REGISTER(4);
REGISTER(5);
