//! Writes a file so that a full disk leaves neither a part of it, nor a hole where the old one was.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

/// Writes `contents` beside `path`, and moves them there once they are whole.
pub fn replace_file(path: &Path, contents: impl AsRef<[u8]>) -> io::Result<()> {
    // It is a link's target that is replaced. Pipes, devices and links to nothing have nothing to lose.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let old = path.symlink_metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, contents);
    }
    let draft = path.with_file_name(format!(".diptrack-{:016x}.tmp", rand::random::<u64>()));
    let mut file = match File::create_new(&draft) {
        // A file may be writable in a folder that is not.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            return fs::write(path, contents);
        }
        file => file?,
    };
    if let Some(old) = old {
        // Some file systems have no permissions to set.
        let _ = file.set_permissions(old.permissions());
    }
    // A network disk may report that it is full only when the file is synchronized.
    let written = file.write_all(contents.as_ref()).and_then(|()| file.sync_all());
    drop(file);
    written.and_then(|()| fs::rename(&draft, &path)).inspect_err(|_| drop(fs::remove_file(&draft)))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use std::os::unix::fs::{PermissionsExt, symlink};

    #[test]
    fn a_link_and_the_permissions_stay() {
        let folder = tempfile::tempdir().unwrap();
        let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
        fs::write(&file, "old").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
        symlink(&file, &link).unwrap();
        replace_file(&link, "new").unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert!(link.is_symlink() && folder.path().read_dir().unwrap().count() == 2);
    }
}
