"""General signal processing that several methods share.

stft         the transform, with asymmetric windows for low delay
fft          the FFT of its frames
noise_floor  noise power from the chance of speech (Gerkmann and Hendriks 2012)
stereo       each bin's place in the stereo image
scenes       which channels hear one scene, and may share a mask
downmix      several channels into one, without cancellation
assignment   greedy and optimal matching
"""
