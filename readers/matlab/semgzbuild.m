function semgzbuild()
%SEMGZBUILD Compile the MEX file behind SEMGZREAD and SEMGZINFO.
%   Run it once. It needs the C reader in ../c, and a C compiler: in MATLAB
%   the one that "mex -setup" chooses, and in Octave mkoctfile.
%
%   See also SEMGZREAD, SEMGZINFO.

here = fileparts(mfilename('fullpath'));
sources = dir(fullfile(here, '..', 'c', 'src', '*.c'));
if isempty(sources)
    error('semgz:noSources', 'The C reader is missing. Keep the folder "c" beside %s.', here);
end
sources = strcat('../../c/src/', {sources.name});

% MATLAB and Octave spell the output options differently, but both build into the current folder.
previous = cd(fullfile(here, 'private'));
goBack = onCleanup(@() cd(previous));
clear('semgz_mex');
mex('-I../../c/include', 'semgz_mex.c', sources{:});
if isempty(dir(['semgz_mex.' mexext]))
    error('semgz:notBuilt', 'The MEX file was not built. See the compiler''s messages above.');
end
clear('goBack');
rehash();
fprintf('Built. To use it from any folder: addpath(''%s'')\n', strrep(here, '''', ''''''));
end
