// A stand-in USRP: a uhd::device whose property tree is what UHD's multi_usrp and SoapyUHD act on.
// See README.md.
#include <map>
#include <uhd/device.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include "streamers.hpp"

namespace {

using std::string;
using uhd::fs_path;
using uhd::meta_range_t;
using Names = std::vector<string>;

struct Model {
    string type, product, address, subdevices;
    Names frontEnds;
    string gainName;
    meta_range_t rxGain, txGain, frequency, filter;
    double unityGainDb;  // the receive gain that leaves RIG_RX as it is
    double fixedClockHz;
    size_t packetSamples, defaultFrames;
};

const Model B210{"b200", "B210", "", "A:A A:B", {"A", "B"}, "PGA", {0, 76, 1}, {0, 89.75, 0.25},
                 {50e6, 6e9}, {0.2e6, 56e6}, 30, 0, 2040, 16};
// With an SBX daughterboard. Its queues are the socket's buffer and the board's own memory.
const Model N210{"usrp2", "N210r4", "127.0.0.1", "A:0", {"0"}, "PGA0", {0, 31.5, 0.5}, {0, 31.5, 0.5},
                 {400e6, 4.4e9}, {40e6, 40e6}, 16, 100e6, 363, 720};
const Model &model = rig::setting("RIG_MODEL") == "n210" ? N210 : B210;

constexpr char SERIAL[] = "57A4D01";
constexpr double FASTEST_CLOCK_HZ = 61.44e6, SYNTHESISER_STEP_HZ = 2.4, LOCK_SECONDS = 0.2;
constexpr int MOST_DECIMATION = 512;
const fs_path BOARD = "/mboards/0";

class StandIn : public uhd::device {
    const uhd::device_addr_t args;
    const std::shared_ptr<rig::Board> board = std::make_shared<rig::Board>();
    double clockHz = model.fixedClockHz ? model.fixedClockHz : args.cast("master_clock_rate", 16e6);
    std::map<string, double> askedRates;  // by the path of each DSP
    std::vector<fs_path> filters;
    std::weak_ptr<RxStreamer> receiving;
    std::weak_ptr<TxStreamer> sending;
    double timeOrigin = rig::now(), referenceChosenAt = 0;

    template <typename Value>
    uhd::property<Value> &add(const fs_path &path, const Value &value) {
        return _tree->create<Value>(path).set(value);
    }

    // A setting that is coerced into a range, and logged.
    uhd::property<double> &addSetting(const fs_path &path, const string &key, const meta_range_t &range, double value) {
        add(path / "range", range);
        return _tree->create<double>(path / "value")
            .set_coercer([=](double asked) { return range.clip(asked, true); })
            .set(value)
            .add_coerced_subscriber([=](double applied) { rig::log(key, applied); });
    }

    void addChoice(const fs_path &path, const string &key, const Names &options, const string &value) {
        add(path / "options", options);
        add(path / "value", value).add_coerced_subscriber([=](const string &name) {
            if (!std::count(options.begin(), options.end(), name)) throw uhd::value_error("unknown " + key + " " + name);
            rig::log(key, name);
        });
    }

    // The FPGA divides the clock by a whole number, which is even above 128 and a multiple of 4 above 256.
    meta_range_t rates() const {
        meta_range_t range;
        const int least = model.fixedClockHz ? 2 : 1;
        for (int divisor = MOST_DECIMATION; divisor >= least; divisor -= divisor > 256 ? 4 : divisor > 128 ? 2 : 1)
            range.emplace_back(clockHz / divisor);
        return range;
    }

    double rateOf(const string &dsp) const { return rates().clip(askedRates.count(dsp) ? askedRates.at(dsp) : 1e6, true); }

    // A B200's clock follows the rate, as the largest power of two times it. That opens the filters wide.
    void followRate(double rate, size_t channels) {
        if (model.fixedClockHz || args.has_key("master_clock_rate")) return;
        const double limit = FASTEST_CLOCK_HZ / channels;
        if (rate > limit + 1) throw uhd::value_error("the sample rate exceeds the fastest master clock");
        const int multiple = 1 << int(std::log2(limit / rate) + 1e-9);
        const double chosen = rate * (multiple == 2 ? 1 : multiple);
        if (std::exchange(clockHz, chosen) == chosen) return;
        UHD_LOG_INFO("B200", "The master clock is now " << clockHz / 1e6 << " MHz");
        for (const fs_path &filter : filters) _tree->access<double>(filter).set(model.filter.stop());
    }

    void addDsp(const fs_path &dsp) {
        _tree->create<meta_range_t>(dsp / "rate/range").set_publisher([this] { return rates(); });
        _tree->create<double>(dsp / "rate/value")
            .set_publisher([=] { return rateOf(dsp); })
            .add_coerced_subscriber([=](double rate) {
                followRate(rate, 1);
                askedRates[dsp] = rate;
                rig::log("rate", rateOf(dsp));
            });
        _tree->create<meta_range_t>(dsp / "freq/range").set_publisher([this] { return meta_range_t(-clockHz / 2, clockHz / 2); });
        add(dsp / "freq/value", 0.0);
    }

    void addFrontEnd(const fs_path &path, const string &prefix, size_t channel, bool receives) {
        add<string>(path / "name", "stand-in");
        add<string>(path / "connection", "IQ");
        add(path / "use_lo_offset", false);
        add(path / "sensors/lo_locked", uhd::sensor_value_t("LO", true, "locked", "unlocked"));
        add(path / "freq/range", model.frequency);
        _tree->create<double>(path / "freq/value")
            .set_coercer([](double hz) { return SYNTHESISER_STEP_HZ * std::round(model.frequency.clip(hz) / SYNTHESISER_STEP_HZ); })
            .set(100e6)
            .add_coerced_subscriber([=](double hz) { rig::log(prefix + "freq", hz); });
        addSetting(path / "bandwidth", prefix + "filter", model.filter, model.filter.stop());
        filters.push_back(path / "bandwidth/value");
        addChoice(path / "antenna", prefix + "antenna", receives ? Names{"TX/RX", "RX2"} : Names{"TX/RX"}, receives ? "RX2" : "TX/RX");
        auto &gain = addSetting(path / "gains" / model.gainName, prefix + "gain", receives ? model.rxGain : model.txGain, 0);
        if (!receives) return;
        board->frontEnd.setGain(channel, -model.unityGainDb);
        gain.add_coerced_subscriber([=](double db) { board->frontEnd.setGain(channel, db - model.unityGainDb); });
        add(path / "dc_offset/enable", true);
        if (!model.fixedClockHz) add(path / "gain/agc/enable", false);
    }

    // RIG_REFERENCE lists what is fitted: "external", "gpsdo", and "gps-fix" for a GPSDO that sees the sky.
    void addReference() {
        auto has = [](const string &part) { return rig::setting("RIG_REFERENCE").find(part) != string::npos; };
        addChoice(BOARD / "clock_source", "clock_source", has("gpsdo") ? Names{"internal", "external", "gpsdo"} : Names{"internal", "external"}, "internal");
        auto &source = _tree->access<string>(BOARD / "clock_source/value");
        source.add_coerced_subscriber([this](const string &) { referenceChosenAt = rig::now(); });
        _tree->create<uhd::sensor_value_t>(BOARD / "sensors/ref_locked").set_publisher([=, &source] {
            return uhd::sensor_value_t("Ref", has(source.get()) && rig::now() > referenceChosenAt + LOCK_SECONDS, "locked", "unlocked");
        });
        if (has("gpsdo")) add(BOARD / "sensors/gps_locked", uhd::sensor_value_t("GPS lock status", has("gps-fix"), "locked", "unlocked"));
    }

    Link link(const string &direction, const string &frames, uhd::stream_args_t &stream) {
        if (stream.channels.empty()) stream.channels = {0};
        const string dsp = BOARD / (direction + "_dsps") / stream.channels[0];
        Link link{board, [=] { return rateOf(dsp); }, [this] { return rig::now() - timeOrigin; },
                  model.packetSamples, args.cast(frames, model.defaultFrames)};
        link.requirePluggedIn();
        if (stream.channels.size() > 1) followRate(rateOf(dsp), stream.channels.size());
        return link;
    }

    // Notes a new streamer. A B210 cannot have two channels one way and one the other.
    template <typename Streamer>
    std::shared_ptr<Streamer> enable(std::weak_ptr<Streamer> &slot, std::shared_ptr<Streamer> streamer) {
        slot = streamer;
        auto channels = [](auto &weak) { return weak.expired() ? 0 : weak.lock()->get_num_channels(); };
        if (channels(receiving) + channels(sending) == 3) throw uhd::runtime_error("a B210 cannot stream three channels");
        return streamer;
    }

public:
    explicit StandIn(const uhd::device_addr_t &args) : args(args) {
        UHD_LOG_INFO("B200", "Detected a stand-in " << model.product);
        _type = USRP;
        _tree = uhd::property_tree::make();
        add<string>("/name", "Stand-in");
        add(BOARD / "name", model.product);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = SERIAL;
        add(BOARD / "eeprom", eeprom);
        _tree->create<double>(BOARD / "tick_rate").set_publisher([this] { return clockHz; });
        _tree->create<uhd::time_spec_t>(BOARD / "time/now")
            .set_publisher([this] { return uhd::time_spec_t(rig::now() - timeOrigin); })
            .add_coerced_subscriber([this](const uhd::time_spec_t &time) { timeOrigin = rig::now() - time.get_real_secs(); });
        addChoice(BOARD / "time_source", "time_source", {"none", "internal", "external"}, "internal");
        addReference();
        for (const string direction : {"rx", "tx"}) {
            add(BOARD / (direction + "_subdev_spec"), uhd::usrp::subdev_spec_t(model.subdevices));
            add(BOARD / (direction + "_codecs/A/gains"), 0);
            add(BOARD / "dboards/A" / (direction + "_eeprom"), uhd::usrp::dboard_eeprom_t());
            for (size_t channel = 0; channel < model.frontEnds.size(); channel++) {
                const string prefix = direction + (channel ? "1_" : "_");
                addDsp(BOARD / (direction + "_dsps") / channel);
                addFrontEnd(BOARD / "dboards/A" / (direction + "_frontends") / model.frontEnds[channel], prefix, channel, direction == "rx");
            }
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t &asked) override {
        uhd::stream_args_t stream = asked;
        return enable(receiving, std::make_shared<RxStreamer>(link("rx", "num_recv_frames", stream), stream));
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t &asked) override {
        uhd::stream_args_t stream = asked;
        return enable(sending, std::make_shared<TxStreamer>(link("tx", "num_send_frames", stream), stream));
    }

    bool recv_async_msg(uhd::async_metadata_t &, double) override { return false; }
};

uhd::device_addrs_t find(const uhd::device_addr_t &hint) {
    if (!hint.has_key("addr") && hint.get("type", "") != "b200") rig::log("network_discovery", "uhd");
    uhd::device_addr_t found;
    found["type"] = model.type, found["serial"] = SERIAL, found["name"] = "";
    if (model.address.empty()) found["product"] = model.product;
    else found["addr"] = model.address;
    for (const string key : {"type", "serial", "addr"})
        if (hint.has_key(key) && hint[key] != found.get(key, "")) return {};
    return {found};
}

const bool registered = [] {
    uhd::device::register_device(find, [](const uhd::device_addr_t &args) { return std::make_shared<StandIn>(args); }, uhd::device::USRP);
    return true;
}();

}  // namespace
