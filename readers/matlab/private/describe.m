function info = describe(archive)
%DESCRIBE Return the fields of SEMGZINFO that the archive's tables hold.

info = call_reader('describe', archive);
info.Filename = archive.file;
end
