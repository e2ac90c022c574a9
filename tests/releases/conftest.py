from tests.releases.builds import release as release
