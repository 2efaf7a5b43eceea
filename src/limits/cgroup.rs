//! The memory that Linux's control groups leave to this process, as set by Slurm, systemd or a
//! container.
//!
//! sysinfo's figures for a process do not serve: its free memory counts the page cache as used, and
//! its `rss` leaves out the other groups under a shared limit, such as the other tasks of a job.

use std::path::{Path, PathBuf};

/// What a version of the interface calls things.
struct Version {
    file_system: &'static str,
    /// Version 2 has one hierarchy for all controllers, and names none.
    controller: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The entries of `memory.stat` that the kernel frees before it refuses memory.
    reclaimable: &'static [&'static str],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        reclaimable: &["total_active_file", "total_inactive_file"],
    },
    Version {
        file_system: "cgroup2",
        controller: "",
        // Beyond `memory.high` a process is not killed, but swapped out or held up.
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
    },
];

/// The least of limit − (usage − reclaimable) over the process's group and its ancestors, in bytes.
/// `None` if none has a limit. `root` is the top of the file system.
pub fn headroom(root: &Path) -> Option<u64> {
    let (memberships, mounts) =
        (read(root, "proc/self/cgroup")?, read(root, "proc/self/mountinfo")?);
    let of_version = |version: &Version| {
        let own = version.own_group(&memberships)?;
        let groups = mounts.lines().filter_map(|mount| version.locate(mount, own)).flat_map(
            |(top, below)| below.ancestors().map(move |group| root.join(&top).join(group)),
        );
        groups.filter_map(|group| version.headroom(&group)).min()
    };
    VERSIONS.iter().filter_map(of_version).min()
}

fn read(directory: &Path, file: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&std::fs::read(directory.join(file)).ok()?).into_owned())
}

/// A path in `mountinfo`, which has octal escapes.
fn unescaped(path: &str) -> PathBuf {
    path.replace("\\040", " ").replace("\\134", "\\").into()
}

impl Version {
    fn is_among(&self, controllers: &str) -> bool {
        controllers.split(',').any(|name| name == self.controller)
    }

    /// From lines such as `4:memory:/slurm/job_7`.
    fn own_group<'a>(&self, memberships: &'a str) -> Option<&'a Path> {
        memberships.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            self.is_among(controllers).then_some(Path::new(group))
        })
    }

    /// The mount point, and the path from there to `group`, if this line of `mountinfo` shows it. A
    /// container mounts only its own part of the hierarchy.
    fn locate<'a>(&self, mount: &str, group: &'a Path) -> Option<(PathBuf, &'a Path)> {
        let (place, kind) = mount.split_once(" - ")?;
        let (mut place, mut kind) = (place.split(' ').skip(3), kind.split(' '));
        let (part, mount_point) = (place.next()?, place.next()?.trim_start_matches('/'));
        let is_ours = kind.next()? == self.file_system
            && (self.controller.is_empty() || self.is_among(kind.nth(1)?));
        let below = group.strip_prefix(unescaped(part)).ok()?;
        is_ours.then(|| (unescaped(mount_point), below))
    }

    fn headroom(&self, group: &Path) -> Option<u64> {
        // No limit is written `max`, which is no number.
        let number = |file: &str| read(group, file)?.trim().parse::<u64>().ok();
        let limit = self.limits.iter().filter_map(|file| number(file)).min()?;
        let statistics = read(group, "memory.stat").unwrap_or_default();
        let used = statistics
            .lines()
            .filter_map(|line| line.split_once(' '))
            .filter(|(name, _)| self.reclaimable.contains(name))
            .filter_map(|(_, bytes)| bytes.parse().ok())
            .fold(number(self.usage).unwrap_or(0), u64::saturating_sub);
        Some(limit.saturating_sub(used))
    }
}

#[cfg(test)]
mod tests {
    const UNIFIED: &str = "30 23 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    fn headroom(memberships: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let process = [("proc/self/cgroup", memberships), ("proc/self/mountinfo", mounts)];
        for (name, text) in process.iter().chain(files) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{text}\n")).unwrap();
        }
        super::headroom(root.path())
    }

    #[test]
    fn a_job_s_limit_counts_its_other_tasks_but_not_the_page_cache() {
        let mut files = vec![
            ("cg/job/memory.max", "1000"),
            ("cg/job/memory.current", "990"),
            (
                "cg/job/memory.stat",
                "anon 600\nfile 380\nshmem 80\ninactive_file 200\nactive_file 100",
            ),
            ("cg/job/task/memory.max", "max"),
            ("cg/job/task/memory.current", "50"),
            ("cg/other/memory.max", "1"),
        ];
        assert_eq!(headroom("0::/job/task/leaf", UNIFIED, &files), Some(310));
        files.push(("cg/job/task/memory.high", "250"));
        assert_eq!(headroom("0::/job/task/leaf", UNIFIED, &files), Some(200));
        assert_eq!(headroom("0::/free", UNIFIED, &files), None);
    }

    #[test]
    fn version_1_is_found_beside_version_2_and_in_a_container() {
        let memberships = "5:cpu,cpuacct:/\n4:memory:/box/a b/job\n0::/";
        let mounts = format!(
            "{UNIFIED}\n33 32 0:30 / /cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
             36 32 0:33 /box/a\\040b /memory rw - cgroup cgroup rw,memory"
        );
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/job/memory.limit_in_bytes", "1000"),
            ("memory/job/memory.usage_in_bytes", "900"),
            (
                "memory/job/memory.stat",
                "inactive_file 7\ntotal_inactive_file 300\ntotal_active_file 50",
            ),
        ];
        assert_eq!(headroom(memberships, &mounts, &files), Some(450));
    }

    #[test]
    fn a_group_over_its_limit_has_nothing_left() {
        let files = [("cg/memory.max", "10"), ("cg/memory.current", "11")];
        assert_eq!(headroom("0::/", UNIFIED, &files), Some(0));
        assert_eq!(headroom("nonsense", " - ", &files), None);
    }
}
