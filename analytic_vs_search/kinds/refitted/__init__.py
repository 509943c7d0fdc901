"""What trees and users' searches share: a tuner chooses on validation rows, its choice is refitted
on all the training rows, and the test rows judge that model."""
