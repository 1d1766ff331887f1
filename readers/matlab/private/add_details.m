function info = add_details(info, archive)
%ADD_DETAILS Add the annotations and metadata, which are stored apart and may be large.

details = call_reader('details', archive);
for name = fieldnames(details)'
    info.(name{1}) = details.(name{1});
end
end
