function info = add_totals(info)
%ADD_TOTALS Add the fields that sum up INFO.Channels.

channels = info.Channels;
info.NumChannels = numel(channels);
info.SampleRate = shared([channels.SampleRate]);
info.TotalSamples = shared([channels.TotalSamples]);
info.Duration = max([NaN, [channels.Start] + [channels.TotalSamples] ./ [channels.SampleRate]]);
info.Lossless = all(isnan([channels.PRD, channels.MaxError]));
if isempty(channels)
    info.Lossless = []; % A folder's members may differ.
end
end

function value = shared(values)
value = NaN;
if ~isempty(values) && all(values == values(1))
    value = values(1);
end
end
