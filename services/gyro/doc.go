// Package gyro is the service for DUS rate gyros on CAN. It joins their frames
// into samples in fixed units, keeps them set up across reboots and bus
// trouble, and carries out every command of their data sheet.
package gyro
