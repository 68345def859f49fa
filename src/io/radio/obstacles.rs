//! Why a radio is not found. Drivers pass over a radio that they cannot use in silence, so the
//! cause is looked for here: on the USB bus, among SoapySDR's modules and among UHD's images.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::FoundRadio;

/// A family of USB radios.
struct Family {
    name: &'static str,
    driver: &'static str,
    /// The end of the name of Debian's package of its SoapySDR module, if Debian has one.
    module: Option<&'static str>,
    /// Debian's package of its udev rules.
    rules: &'static str,
    /// Vendor and product.
    usb_ids: &'static [&'static str],
}

#[rustfmt::skip]
const FAMILIES: [Family; 7] = [
    Family { name: "HackRF", driver: "hackrf", module: Some("hackrf"), rules: "libhackrf0", usb_ids: &["1d50:6089"] },
    Family { name: "USRP", driver: "uhd", module: Some("uhd"), rules: "uhd-host", usb_ids: &["2500:0020", "2500:0021", "2500:0022", "3923:7813", "3923:7814"] },
    Family { name: "LimeSDR", driver: "lime", module: Some("lms7"), rules: "limesuite-udev", usb_ids: &["1d50:6108", "0403:601f"] },
    Family { name: "bladeRF", driver: "bladerf", module: Some("bladerf"), rules: "libbladerf2", usb_ids: &["2cf0:5246", "2cf0:5250", "1d50:6066"] },
    Family { name: "RTL-SDR", driver: "rtlsdr", module: Some("rtlsdr"), rules: "librtlsdr0", usb_ids: &["0bda:2832", "0bda:2838"] },
    Family { name: "Airspy", driver: "airspy", module: Some("airspy"), rules: "libairspy0", usb_ids: &["1d50:60a1"] },
    Family { name: "PlutoSDR", driver: "plutosdr", module: None, rules: "libiio0", usb_ids: &["0456:b673"] },
];

const IMAGES_REMEDY: &str = "UHD's firmware images are missing, and a B200 needs them: \
    sudo apt-get install --no-install-recommends uhd-host && sudo uhd_images_downloader -t b2xx";

/// What this computer has.
pub(super) struct Host {
    /// The root of the file system.
    pub root: PathBuf,
    /// Each SoapySDR driver, and why it failed to load if it did.
    pub drivers: Vec<(String, Option<String>)>,
    /// A folder of UHD's images besides the usual ones.
    pub uhd_images: Option<PathBuf>,
}

impl Host {
    pub fn new(drivers: Vec<(String, Option<String>)>) -> Self {
        let uhd_images = std::env::var_os("UHD_IMAGES_DIR").map(PathBuf::from);
        Self { root: "/".into(), drivers, uhd_images }
    }

    /// What keeps radios from use, each with its remedy: for one driver, or for all.
    pub fn obstacles(&self, driver: Option<&str>, found: &[FoundRadio]) -> Vec<String> {
        let families = FAMILIES.iter().filter(|it| driver.is_none_or(|name| name == it.driver));
        let on_bus: Vec<_> = families.clone().filter_map(|it| self.on_bus(it, found)).collect();
        if !on_bus.is_empty() || !found.is_empty() {
            return on_bus;
        }
        // Nothing is known to be attached, but the bus may be hidden or the radio on the network.
        let mut general: Vec<_> = families
            .filter_map(|it| Some(format!("for a {}, {}", it.name, self.missing_software(it)?)))
            .collect();
        if general.is_empty() {
            general.extend(driver.and_then(|driver| self.missing_module(driver, None)));
        }
        general
    }

    fn on_bus(&self, family: &Family, found: &[FoundRadio]) -> Option<String> {
        let nodes = self.usb_nodes(family);
        let unlisted = nodes.len() > found.iter().filter(|it| it.driver == family.driver).count();
        let refusal = nodes.iter().find(|node| is_forbidden(node)).map(|node| {
            format!(
                "you may not open {}: install {}, join the group plugdev (sudo adduser $USER \
                 plugdev), log in again and plug the radio in again",
                node.display(),
                family.rules
            )
        });
        let software = self.missing_software(family).filter(|_| unlisted);
        let mut causes: Vec<String> = software.into_iter().chain(refusal).collect();
        if causes.is_empty() && unlisted {
            causes.push(match family.driver {
                "plutosdr" => "its driver searches the network, so it is only asked by name".into(),
                _ => "its driver does not list it: close any other program that uses it".into(),
            });
        }
        let causes = causes.join("; and ");
        (!causes.is_empty()).then(|| format!("a {} is on USB, but {causes}", family.name))
    }

    fn missing_software(&self, family: &Family) -> Option<String> {
        let images = (family.driver == "uhd" && !self.has_uhd_images()).then_some(IMAGES_REMEDY);
        let causes = self.missing_module(family.driver, family.module).into_iter();
        causes.chain(images.map(String::from)).reduce(|both, next| both + "; and " + &next)
    }

    fn missing_module(&self, driver: &str, package: Option<&str>) -> Option<String> {
        let missing = format!("SoapySDR's {driver} module is not installed");
        match (self.drivers.iter().find(|(name, _)| name == driver), package) {
            (Some((_, None)), _) => None,
            (Some((_, Some(error))), _) => {
                Some(format!("SoapySDR's {driver} module failed to load; reinstall it: {error}"))
            }
            (None, Some(package)) => Some(format!(
                "{missing}: sudo apt-get install --no-install-recommends soapysdr0.8-module-{package}"
            )),
            (None, None) => Some(format!("{missing}: get it from the radio's maker")),
        }
    }

    fn has_uhd_images(&self) -> bool {
        let usual = ["usr/share/uhd/images", "usr/local/share/uhd/images"];
        let mut folders =
            usual.map(|it| self.root.join(it)).into_iter().chain(self.uhd_images.clone());
        folders.any(|folder| folder.join("usrp_b200_fw.hex").exists())
    }

    /// The device files of a family's radios. Only Linux shows them.
    fn usb_nodes(&self, family: &Family) -> Vec<PathBuf> {
        let node = |device: PathBuf| {
            let read = |name| Some(fs::read_to_string(device.join(name)).ok()?.trim().to_owned());
            let id = format!("{}:{}", read("idVendor")?, read("idProduct")?);
            let node = format!("dev/bus/usb/{:0>3}/{:0>3}", read("busnum")?, read("devnum")?);
            family.usb_ids.contains(&id.as_str()).then(|| self.root.join(node))
        };
        let devices = fs::read_dir(self.root.join("sys/bus/usb/devices")).into_iter().flatten();
        devices.flatten().filter_map(|entry| node(entry.path())).collect()
    }
}

fn is_forbidden(node: &Path) -> bool {
    let opened = fs::File::options().read(true).write(true).open(node);
    opened.is_err_and(|error| error.kind() == ErrorKind::PermissionDenied)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(path: PathBuf, text: &str) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    /// A computer with a B210 on USB.
    fn host(root: &Path, drivers: &[&str]) -> Host {
        for (name, text) in
            [("idVendor", "2500\n"), ("idProduct", "0020\n"), ("busnum", "2\n"), ("devnum", "7\n")]
        {
            write(root.join("sys/bus/usb/devices/2-1").join(name), text);
        }
        let drivers = drivers.iter().map(|&name| (name.into(), None)).collect();
        Host { root: root.into(), drivers, uhd_images: None }
    }

    #[test]
    fn each_missing_part_is_named_until_the_radio_is_found() {
        let root = tempfile::tempdir().unwrap();
        let said = |drivers, found| host(root.path(), drivers).obstacles(None, found).join("\n");
        let bare = said(&["hackrf"], &[]);
        assert!(bare.starts_with("a USRP is on USB") && !bare.contains("LimeSDR"), "{bare}");
        assert!(bare.contains("soapysdr0.8-module-uhd") && bare.contains("uhd_images_downloader"));
        let with_module = said(&["uhd"], &[]);
        assert!(!with_module.contains("module") && with_module.contains("uhd_images_downloader"));
        write(root.path().join("usr/share/uhd/images/usrp_b200_fw.hex"), "");
        assert!(said(&["uhd"], &[]).contains("any other program"));
        let found = [FoundRadio::new([("driver", "uhd")].into_iter())];
        assert_eq!(said(&["uhd"], &found), "");
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_device_that_may_not_be_opened_gets_the_udev_rules_as_its_remedy() {
        let root = tempfile::tempdir().unwrap();
        let node = root.path().join("dev/bus/usb/002/007");
        fs::create_dir_all(node.parent().unwrap()).unwrap();
        // Nobody may open a read-only attribute of the kernel for writing, not even root.
        std::os::unix::fs::symlink("/sys/devices/system/cpu/possible", &node).unwrap();
        let said = host(root.path(), &["uhd"]).obstacles(Some("uhd"), &[]).join("\n");
        assert!(said.contains("002/007: install uhd-host, join the group plugdev"), "{said}");
    }

    #[test]
    fn a_driver_that_is_asked_for_by_name_is_checked_with_nothing_on_the_bus() {
        let root = tempfile::tempdir().unwrap();
        let mut host = host(root.path(), &["hackrf"]);
        host.drivers.push(("sdrplay".into(), Some("failed ABI check".into())));
        let said = |driver| host.obstacles(Some(driver), &[]).join("\n");
        assert_eq!(said("hackrf"), "");
        assert!(said("lime").contains("soapysdr0.8-module-lms7"));
        assert!(said("sdrplay").contains("failed ABI check"));
        assert!(said("nonesuch").contains("nonesuch module is not installed"));
    }
}
