import pytest
from rosbags.highlevel import AnyReader

from raycar_gym.ros.bag import open_bag
from raycar_gym.ros.messages import STRING, Topic, encode


def test_an_interrupted_bag_is_whole_and_spares_files_that_appeared_meanwhile(tmp_path):
    others, saved = [tmp_path / "run.mcap", tmp_path / "run-2.mcap"], []
    with pytest.raises(KeyboardInterrupt), open_bag(others[0], saved.append) as record:
        record(1, Topic("/chat", STRING), encode(STRING, data="hello"))
        for path in others:
            path.write_text("a real run")
        raise KeyboardInterrupt
    assert [path.read_text() for path in others] == ["a real run"] * 2
    assert saved == [tmp_path / "run-3.mcap"] and len(list(tmp_path.iterdir())) == 3
    with AnyReader(saved) as bag:
        assert bag.message_count == 1
