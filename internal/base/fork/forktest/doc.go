// Package forktest lets a test process make its own forks fail.
package forktest
